//! What to say of a name that other languages have, and ours has not.

pub(super) const INTEGRAL: &str = "an integral is a sum over a real domain: `sum(t::R, u(t)^2)` over the line, or \
    `sum(t::T, ...)` after `@domain T begin base = R; lower = 0; upper = 1 end`";

/// Our form for what other languages call so.
pub(super) fn instead_of(name: &str) -> Option<&'static str> {
    Some(match name {
        "lambda" => "a function is written `(x::RV) -> dot(x, x)`; or make `lambda` an input: `(lambda::R) -> ...`",
        "ln" => "the natural logarithm is `log`",
        "e" | "ℯ" => "write `exp(x)`",
        "j" | "i" => "an index is introduced by `sum(i, ...)` or `i -> ...`; the imaginary unit is `im`",
        "trace" | "Tr" => "the trace is `tr(A)`",
        "gradient" | "diff" => {
            "the gradient is `grad(f)`, and the derivative of a function along its argument `deriv(u)`"
        }
        "integrate" | "integral" => INTEGRAL,
        "einsum" => "write the sum out: `sum((i, j), x(i) * A(i, j) * x(j))`",
        "len" | "shape" => {
            "write `length(x)` or `size(A, 1)`, or name the size in the type, as in `A::RM{n, m}`, and use `n`"
        }
        "arcsin" | "arccos" | "arctan" | "arcsinh" | "arccosh" | "arctanh" => {
            "the inverse functions are `asin`, `acos`, `atan`, `asinh`, `acosh` and `atanh`"
        }
        "atan2" | "arctan2" => "the angle of the point (x, y) is `atan(y, x)`",
        "gammaln" => "the logarithm of the gamma function is `loggamma`",
        "trigamma" => "write `polygamma(1, x)`",
        "clip" => "write `clamp(x, a, b)`",
        "inf" | "infinity" => "infinity is `Inf`",
        "for" => "a tensor is written as a function of its indices: `(i::N{n}) -> i^2`",
        "hcat" | "vcat" | "concatenate" | "stack" => {
            "write `[A B]` for blocks side by side, and `[x; y]` for one above the other"
        }
        "sinc" => "write `x == 0 ? 1 : sin(x) / x`",
        "sec" | "csc" | "cot" | "sech" | "csch" | "coth" => {
            "write the reciprocal, such as `1 / cosh(x)` or `1 / tan(x)`"
        }
        "eye" | "identity" => "the identity is `I`, or `I(n)` where nothing else gives its size",
        "Re" | "Im" => "write `real(z)` and `imag(z)`",
        "pow" | "power" => "a power is written `x^2`",
        "kron" => "keep the Kronecker product's four indices apart: `(i, k, j, l) -> A(i, j) * B(k, l)`",
        "outer" => "the outer product is `x * y'`",
        "matmul" => "a matrix product is written `A * B`",
        "where" | "ifelse" => "a choice is written `x(i) > 0 ? a : b`",
        "eig" | "eigh" | "eigen" | "eigvals" | "eigvalsh" | "svd" | "svdvals" | "qr" | "cholesky" | "expm" | "logm"
        | "sqrtm" => {
            "no decomposition or function of a matrix is built in but `inv`, `solve`, `det`, `logdet` and `adjugate`"
        }
        _ => return None,
    })
}
