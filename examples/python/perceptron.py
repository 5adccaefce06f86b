"""Trains a perceptron with two hidden layers to tell two spirals apart.

Usage: python perceptron.py
"""

import matplotlib.pyplot as plt
import numpy as np

import combdiff
from combdiff.scipy import minimize

# A row of X is a point, and y is its side, +1 or -1. The derivative of this is backpropagation.
LAYERS = """
    u = (s::N, i::N) -> tanh(sum(j, X(s, j) * A(j, i)) + a(i))
    v = (s::N, i::N) -> tanh(sum(j, u(s, j) * B(j, i)) + b(i))
    score = (s::N) -> sum(i, v(s, i) * w(i))
"""
LOSS = f"""
(X::RM, y::RV, λ::R) -> grad((A::RM, a::RV, B::RM, b::RV, w::RV) -> begin {LAYERS}
    sum(s, softplus(-y(s) * score(s))) + λ * (norm(A)^2 + norm(B)^2 + norm(w)^2)
end)
"""
SCORE = f"(X::RM, A::RM, a::RV, B::RM, b::RV, w::RV) -> begin {LAYERS} score end"


def spirals(rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
    side, radius = rng.choice([-1, 1], count), rng.uniform(0.3, 3, count)
    points = (side * radius * [np.cos(3 * radius), np.sin(3 * radius)]).T
    return points + rng.normal(0, 0.1, points.shape), side


def main() -> float:
    rng = np.random.default_rng(0)
    X, y = spirals(rng, 500)
    loss = combdiff.derive(LOSS)
    print(loss)
    start = [rng.normal(0, 0.5, shape) for shape in [(2, 16), 16, (16, 16), 16, 16]]
    result = minimize(loss.bind(X=X, y=y, λ=0.02), *start, options={"maxiter": 500})

    score = combdiff.derive(SCORE).bind(**dict(zip(loss.variables, result.variables, strict=True)))
    unseen, sides = spirals(rng, 1000)
    accuracy = float(np.mean(np.sign(score(unseen)) == sides))
    print(f"\nloss {result.fun:.3f} after {result.nit} steps; {accuracy:.1%} of unseen points are on the right side")

    grid = np.mgrid[-3.5:3.5:200j, -3.5:3.5:200j]
    _, axes = plt.subplots(layout="constrained", figsize=(5, 5))
    axes.contourf(*grid, np.tanh(score(grid.reshape(2, -1).T) / 2).reshape(200, 200), 20, cmap="RdBu", alpha=0.4)
    axes.scatter(*X.T, c=y, cmap="RdBu", s=8)
    plt.savefig("perceptron.png")
    return accuracy


if __name__ == "__main__":
    main()
