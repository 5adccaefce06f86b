"""A bound gradient as a differentiable PyTorch function. PyTorch's complex convention is ours."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import reduce
from typing import Any

import numpy as np
import torch
from torch.autograd import forward_ad

from ._arrays import Rounded
from ._core import Bound, ProgramError
from ._samples import Array, SampledObjective

__all__ = ["wrap"]

_Tensors = tuple[torch.Tensor, ...]
_Changes = Sequence[torch.Tensor | None]

_TWICE_ONLY = 'a wrapped function can be differentiated twice only; for more, use .emit("torch")'


def wrap(function: Bound) -> Callable[..., torch.Tensor]:
    """A function from the unbound inputs, in order, to the real value.

    It can be differentiated twice, in either mode, and works under `torch.func`. It computes on the CPU in double
    precision; results have the device and precision of the variables.
    """
    objective = SampledObjective(function, takes_data=True)

    def value(*arguments: Any) -> torch.Tensor:
        objective.check_count(arguments)
        inputs = [x if isinstance(x, torch.Tensor) else torch.as_tensor(np.array(x)) for x in arguments]
        wanted = [torch.is_grad_enabled() and x.requires_grad for x in inputs]
        objective.refuse_other_derivatives(wanted)
        # `requires_grad` shows neither a tangent nor an outer transform.
        for position, x in enumerate(inputs):
            if position not in objective.positions and (x.is_floating_point() or x.is_complex()):
                inputs[position] = _Constant.apply(x, objective.lack_of_derivative(position))
        result: torch.Tensor = _Value.apply(objective, any(wanted), *inputs)[0]
        return result

    return value


class _Constant(torch.autograd.Function):
    """The identity, with an error for a derivative. It is raised only if that derivative is really taken."""

    generate_vmap_rule = True

    @staticmethod
    def forward(x: torch.Tensor, refusal: str) -> torch.Tensor:
        return x.view_as(x)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: Any) -> None:
        ctx.refusal = inputs[1]

    @staticmethod
    def backward(ctx: Any, *cotangents: Any) -> Any:
        raise ProgramError(ctx.refusal)

    @staticmethod
    def jvp(ctx: Any, *tangents: Any) -> Any:
        raise ProgramError(ctx.refusal)


class _OnHost(torch.autograd.Function):
    """A function of the objective, one more argument that is no tensor, the inputs, and perhaps further tensors."""

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: _Tensors) -> None:
        ctx.objective, _, *tensors = inputs
        ctx.set_materialize_grads(False)
        _save(ctx, tensors[: len(ctx.objective.function.inputs)])

    @classmethod
    def vmap(cls, info: Any, in_dims: Sequence[int | None], *arguments: Any) -> tuple[_Tensors, int]:
        pairs = list(zip(arguments, in_dims, strict=True))
        rows = [cls.apply(*(x if d is None else x.select(d, n) for x, d in pairs)) for n in range(info.batch_size)]
        return tuple(map(torch.stack, zip(*rows, strict=True))), 0


class _Value(_OnHost):
    """Where the gradients are known to be needed, one call gives them too."""

    @staticmethod
    def forward(objective: SampledObjective, with_gradients: bool, *inputs: torch.Tensor) -> _Tensors:
        variables = _variables(objective, inputs)
        if not with_gradients:
            return (_value_like(objective.value(_arrays(inputs)), variables),)
        value, gradients = objective.value_and_gradients(_arrays(inputs))
        return _value_like(value, variables), *map(_like, gradients, variables)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: _Tensors) -> None:
        ctx.objective, _, *tensors = inputs
        ctx.set_materialize_grads(False)
        ctx.mark_non_differentiable(*output[1:])
        ctx.dtype, ctx.device, ctx.known = output[0].dtype, output[0].device, len(output) - 1
        _save(ctx, [*tensors, *output[1:]])

    @staticmethod
    def backward(ctx: Any, *cotangents: Any) -> tuple[torch.Tensor | None, ...]:
        if (scale := cotangents[0]) is None:
            return _by_argument(ctx, [])
        gradients = _Gradients.apply(ctx.objective, None, *ctx.saved_tensors)
        return _by_argument(ctx, [scale.to(gradient.device) * gradient for gradient in gradients])

    @staticmethod
    def jvp(ctx: Any, *tangents: Any) -> tuple[torch.Tensor | None, ...]:
        with _outer_tangents(ctx) as saved:
            gradients = _Gradients.apply(ctx.objective, None, *saved)
            pairs = zip(gradients, _variables(ctx.objective, tangents[2:]), strict=True)
            terms = [(g.conj() * d).sum().real.to(ctx.device, ctx.dtype) for g, d in pairs if d is not None]
            return reduce(torch.add, terms), *[None] * ctx.known


class _Gradients(_OnHost):
    """After the inputs come the gradients themselves, if they are known."""

    @staticmethod
    def forward(objective: SampledObjective, _: None, *tensors: torch.Tensor) -> _Tensors:
        if known := tensors[len(objective.function.inputs) :]:
            return tuple(gradient.clone() for gradient in known)
        return tuple(map(_like, objective.value_and_gradients(_arrays(tensors))[1], _variables(objective, tensors)))

    @staticmethod
    def backward(ctx: Any, *cotangents: Any) -> tuple[torch.Tensor | None, ...]:
        return _by_argument(ctx, _hessian_times(ctx.objective, ctx.saved_tensors, cotangents))

    @staticmethod
    def jvp(ctx: Any, *tangents: Any) -> _Tensors:
        with _outer_tangents(ctx) as inputs:
            return _hessian_times(ctx.objective, inputs, _variables(ctx.objective, tangents[2:]))


class _HessianProduct(_OnHost):
    """After the inputs come the directions, in which it is linear and its own adjoint."""

    @staticmethod
    def forward(objective: SampledObjective, _: None, *tensors: torch.Tensor) -> _Tensors:
        count = len(objective.function.inputs)
        products = objective.hvp(_arrays(tensors[:count]), _arrays(tensors[count:]))
        return tuple(map(_like, products, _variables(objective, tensors)))

    @staticmethod
    def backward(ctx: Any, *cotangents: Any) -> tuple[torch.Tensor | None, ...]:
        inputs = ctx.saved_tensors
        return None, None, *[None] * len(inputs), *_hessian_times(ctx.objective, inputs, cotangents)

    @staticmethod
    def jvp(ctx: Any, *tangents: Any) -> _Tensors:
        with _outer_tangents(ctx) as inputs:
            return _hessian_times(ctx.objective, inputs, tangents[2 + len(inputs) :])


def _hessian_times(objective: SampledObjective, inputs: Sequence[torch.Tensor], directions: _Changes) -> _Tensors:
    pairs = zip(directions, _variables(objective, inputs), strict=True)
    dense = [torch.zeros_like(x, dtype=_precision(x)) if d is None else d for d, x in pairs]
    products: _Tensors = _HessianProduct.apply(
        objective, None, *(_Constant.apply(x, _TWICE_ONLY) for x in inputs), *dense
    )
    return products


def _save(ctx: Any, tensors: Sequence[torch.Tensor]) -> None:
    ctx.save_for_backward(*tensors)
    ctx.save_for_forward(*tensors)


@contextmanager
def _outer_tangents(ctx: Any) -> Iterator[list[torch.Tensor]]:
    """The saved tensors, for a rule of forward mode. PyTorch turns that mode off there, so that an outer
    `torch.func.jvp` would get a zero."""
    with forward_ad._set_fwd_grad_enabled(True):
        yield [forward_ad.unpack_dual(x).primal for x in ctx.saved_tensors]


def _by_argument(ctx: Any, cotangents: Sequence[torch.Tensor]) -> tuple[torch.Tensor | None, ...]:
    """Each variable's cotangent in its place among the arguments."""
    by_position = dict(zip(ctx.objective.positions, cotangents, strict=False))
    return tuple(by_position.get(place - 2) for place in range(len(ctx.needs_input_grad)))


def _variables(objective: SampledObjective, inputs: Sequence[torch.Tensor]) -> list[torch.Tensor]:
    return [inputs[position] for position in objective.positions]


def _arrays(tensors: Sequence[torch.Tensor]) -> list[Array | Rounded]:
    """NumPy has no bfloat16."""
    return [
        Rounded(x.float().numpy(force=True), torch.finfo(x.dtype).eps)
        if x.dtype == torch.bfloat16
        else x.numpy(force=True)
        for x in tensors
    ]


def _precision(variable: torch.Tensor) -> torch.dtype:
    return variable.dtype if variable.is_complex() or variable.is_floating_point() else torch.float64


def _like(array: Array, variable: torch.Tensor) -> torch.Tensor:
    """A real tensor given for a complex variable moves along the real axis only."""
    return torch.as_tensor(array if variable.is_complex() else array.real).to(variable.device, _precision(variable))


def _value_like(value: float, variables: list[torch.Tensor]) -> torch.Tensor:
    dtype = reduce(torch.promote_types, map(_precision, variables)).to_real()
    return torch.tensor(value, dtype=dtype, device=variables[0].device)
