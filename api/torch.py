"""The projection onto the core, as a differentiable function of PyTorch.

It needs the extra `coreproj[torch]`. Nothing else in coreproj imports PyTorch.
"""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from coreproj._base import InputError, Kind

from ._batch import project_batch

try:
    import torch
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "coreproj.torch needs PyTorch. Run `pip install 'coreproj[torch]'`, or use "
        "coreproj.project_batch, which gives the same gradients in NumPy.",
        name=error.name,
    ) from error

__all__ = ["project"]


def project(
    worths: torch.Tensor | ArrayLike,
    points: torch.Tensor | ArrayLike,
    *,
    kind: Kind = "profit",
    on_empty: Literal["raise", "least-core", "nan"] = "raise",
) -> torch.Tensor:
    """`project_batch` on tensors, with gradients by the worths and by the points.

    It solves in double precision on the CPU, wherever the tensors are. It has no second derivative.

    Args:
        worths: Of shape (B, 2ⁿ), in binary order, with the empty coalition first. A single row
            serves for all.
        points: Of shape (B, n). A single row serves for all.
        kind: "profit" if the worths are gains to share, or "cost" if they are costs.
        on_empty: If a row's core is empty, "raise" an error, project onto its "least-core", or
            leave the row "nan", with a gradient of zero.

    Returns:
        The allocations, of shape (B, n), with the dtype and device of the tensors given. If those
        differ, it has the wider dtype and the device of the points.

    Raises:
        InputError: A shape or dtype is wrong, or a row holds a number that cannot be used.
        EmptyCoreError: A core is empty. The error names the first such row, and holds its proof.
        SolverError: No answer was proved for some row.
    """
    allocations: torch.Tensor = _Project.apply(worths, points, kind, on_empty)  # type: ignore[no-untyped-call, unused-ignore]
    return allocations


class _Project(torch.autograd.Function):  # type: ignore[misc, unused-ignore]
    @staticmethod
    def forward(ctx: Any, worths: Any, points: Any, kind: Kind, on_empty: Any) -> torch.Tensor:
        ctx.batch = project_batch(
            _as_array(worths, "worths"), _as_array(points, "points"), kind=kind, on_empty=on_empty
        )
        ctx.devices = [getattr(given, "device", None) for given in (worths, points)]
        tensors = [given for given in (points, worths) if isinstance(given, torch.Tensor)]
        dtypes = {tensor.dtype for tensor in tensors if tensor.dtype.is_floating_point}
        dtype = np.float32 if dtypes == {torch.float32} else np.float64
        device = tensors[0].device if tensors else None
        return _as_tensor(ctx.batch.allocations.astype(dtype), device)

    @staticmethod
    @torch.autograd.function.once_differentiable  # type: ignore[untyped-decorator, unused-ignore]
    def backward(ctx: Any, grad: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        # As everywhere in autograd, a gradient that is not finite is passed on, and not refused.
        gradients = ctx.batch.backward_unchecked(grad.numpy(force=True), ctx.needs_input_grad[0])
        # Autograd casts each gradient to the dtype of its input.
        tensors = [
            _as_tensor(gradient, device) if needed else None
            for gradient, device, needed in zip(
                gradients, ctx.devices, ctx.needs_input_grad, strict=False
            )
        ]
        return *tensors, None, None


def _as_tensor(array: NDArray[Any], device: torch.device | None) -> torch.Tensor:
    tensor = torch.from_numpy(array)
    return tensor if device is None or device.type == "cpu" else tensor.to(device)


def _as_array(values: Any, what: str) -> Any:
    """A tensor's numbers in its own precision, which tells how far the worths were rounded."""
    if not isinstance(values, torch.Tensor):
        return values
    if values.dtype.is_floating_point and values.dtype not in (torch.float32, torch.float64):
        raise InputError(f"The {what} are {values.dtype}.", "Compute them in float32 or float64.")
    return values.numpy(force=True)
