"""A bound gradient as a differentiable PyTorch function. PyTorch's complex convention is ours."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
import torch
from torch.autograd import forward_ad

from ._core import Bound, ProgramError
from ._samples import Array, SampledObjective

__all__ = ["wrap"]


def wrap(function: Bound) -> Callable[..., torch.Tensor]:
    """A function from the unbound inputs, in order, to the real value.

    It can be differentiated twice in reverse mode. It computes on the CPU in double precision; results have the device
    and precision of the variables.
    """
    objective = SampledObjective(function, takes_data=True)

    def value(*arguments: Any) -> torch.Tensor:
        objective.check_count(arguments)
        inputs = [x if isinstance(x, torch.Tensor) else torch.as_tensor(np.array(x)) for x in arguments]
        # Such tensors need not require a gradient, and a result without a tangent would count as constant.
        if any(forward_ad.unpack_dual(x).tangent is not None for x in inputs):
            raise ProgramError('a wrapped function has no forward mode; use reverse mode, or .emit("torch")')
        wanted = [torch.is_grad_enabled() and x.requires_grad for x in inputs]
        objective.refuse_other_derivatives(wanted)
        if not any(wanted):
            return _value_like(objective.value(_arrays(inputs)), _variables(objective, inputs))
        result: torch.Tensor = _ValueAndGradients.apply(objective, *inputs)[0]
        return result

    return value


class _ValueAndGradients(torch.autograd.Function):
    """The gradients are outputs too, so that differentiating `backward` leads back here, to the Hessian."""

    @staticmethod
    def forward(ctx: Any, objective: SampledObjective, *inputs: torch.Tensor) -> tuple[torch.Tensor, ...]:
        value, arrays = objective.value_and_gradients(_arrays(inputs))
        variables = _variables(objective, inputs)
        gradients = list(map(_like, arrays, variables))
        ctx.objective = objective
        ctx.set_materialize_grads(False)
        ctx.save_for_backward(*inputs, *gradients)
        return _value_like(value, variables), *gradients

    @staticmethod
    def backward(ctx: Any, *cotangents: Any) -> tuple[torch.Tensor | None, ...]:
        objective, (scale, *directions) = ctx.objective, cotangents
        inputs, gradients = ctx.saved_tensors[: -len(directions)], ctx.saved_tensors[-len(directions) :]
        terms = [] if scale is None else [[scale.to(gradient.device) * gradient for gradient in gradients]]
        if any(direction is not None for direction in directions):
            directions = [torch.zeros_like(g) if d is None else d for d, g in zip(directions, gradients, strict=True)]
            terms.append(_HessianProduct.apply(objective, *inputs, *directions))
        results: list[torch.Tensor | None] = [None] * len(inputs)
        for position, parts in zip(objective.positions, zip(*terms, strict=True), strict=False):
            results[position] = reduce(torch.add, parts)
        return None, *results


class _HessianProduct(torch.autograd.Function):
    """A function of its own, so that a third derivative is an error and not a zero."""

    @staticmethod
    def forward(ctx: Any, objective: SampledObjective, *tensors: torch.Tensor) -> tuple[torch.Tensor, ...]:
        count = len(objective.function.inputs)
        products = objective.hvp(_arrays(tensors[:count]), _arrays(tensors[count:]))
        return tuple(map(_like, products, _variables(objective, tensors)))

    @staticmethod
    def backward(ctx: Any, *cotangents: Any) -> Any:
        raise ProgramError('a wrapped function can be differentiated twice only; for more, use .emit("torch")')


def _variables(objective: SampledObjective, inputs: Sequence[torch.Tensor]) -> list[torch.Tensor]:
    return [inputs[position] for position in objective.positions]


def _arrays(tensors: Sequence[torch.Tensor]) -> list[Array]:
    return [(x.float() if x.dtype == torch.bfloat16 else x).numpy(force=True) for x in tensors]


def _precision(variable: torch.Tensor) -> torch.dtype:
    return variable.dtype if variable.is_complex() or variable.is_floating_point() else torch.float64


def _like(array: Array, variable: torch.Tensor) -> torch.Tensor:
    """A real tensor given for a complex variable moves along the real axis only."""
    return torch.as_tensor(array if variable.is_complex() else array.real).to(variable.device, _precision(variable))


def _value_like(value: float, variables: list[torch.Tensor]) -> torch.Tensor:
    dtype = reduce(torch.promote_types, map(_precision, variables)).to_real()
    return torch.tensor(value, dtype=dtype, device=variables[0].device)
