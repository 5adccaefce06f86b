"""What this machine can do at best: the highest rate that any of the tools here reaches on a plain task."""

import time
from collections.abc import Callable
from functools import cache

import numpy as np
import torch

import combdiff


def best_seconds(calls: list[Callable[[], object]], repeats: int) -> float:
    best = float("inf")
    for call in calls:
        time.sleep(0.2)
        for _ in range(repeats):
            start = time.perf_counter()
            call()
            best = min(best, time.perf_counter() - start)
    return best


@cache
def flops_per_second(n: int = 1536) -> float:
    """By a large product of real matrices."""
    A = np.random.default_rng(0).normal(size=(n, n))
    tensor, ours = torch.from_numpy(A), combdiff.derive("(A::RM, B::RM) -> A * B").bind()
    return 2 * n**3 / best_seconds([lambda: A @ A, lambda: tensor @ tensor, lambda: ours(A, A)], 8)


@cache
def bytes_per_second(size: float) -> float:
    """By a matrix of that many bytes times a vector, again and again, so that caches help as far as they can."""
    A, x = np.ones((max(int(size) // 8192, 1024), 1024)), np.ones(1024)
    tensors, ours = (torch.from_numpy(A), torch.from_numpy(x)), combdiff.derive("(A::RM, x::RV) -> A * x").bind()
    return A.nbytes / best_seconds([lambda: A @ x, lambda: torch.mv(*tensors), lambda: ours(A, x)], 30)


def least_seconds(least_bytes: float, least_flops: float) -> tuple[float, str]:
    """The time that memory or arithmetic alone needs, whichever is longer, and which that is."""
    return max((least_bytes / bytes_per_second(least_bytes), "memory"), (least_flops / flops_per_second(), "flops"))
