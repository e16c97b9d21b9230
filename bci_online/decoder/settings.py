"""The base of everything that a model file stores: frozen scalars and arrays, apart from running state."""

from dataclasses import dataclass, fields
from typing import Any, get_type_hints

import numpy as np
from numpy.typing import NDArray

from bci_online.dsp.kernel import Floats, Ints
from bci_online.errors import BciError


class InvalidModelError(BciError):
    """The parts of a model do not fit together."""


def field_types(settings: type) -> dict[str, Any]:
    hints = get_type_hints(settings)
    return {field.name: hints[field.name] for field in fields(settings)}


@dataclass(frozen=True, eq=False)
class Settings:
    """Fields are `Floats`, `Ints`, or what JSON can hold. Arrays are copied to the form that kernels take."""

    def __post_init__(self) -> None:
        for name, hint in field_types(type(self)).items():
            value = getattr(self, name)
            if hint in (Floats, Ints):
                value = np.array(value, dtype=np.float64 if hint == Floats else np.int64, order="C")
            elif hint in (float, int, bool):
                value = hint(value)  # from NumPy's scalars
            if hint in (Floats, float):
                self.require(bool(np.isfinite(value).all()), f"{name} is not finite")
            object.__setattr__(self, name, value)

    def require(self, condition: bool | np.bool_, problem: str) -> None:
        if not condition:
            raise InvalidModelError(f"in {type(self).__name__}, {problem}")

    def require_shape(self, name: str, *shape: int | None) -> tuple[int, ...]:
        """Check an array's shape, where None stands for any length but 0, and return it."""
        found = getattr(self, name).shape
        fits = len(found) == len(shape) and all(
            length > 0 if wanted is None else length == wanted for length, wanted in zip(found, shape, strict=True)
        )
        self.require(fits, f"{name} has shape {found}, not {shape}".replace("None", "any"))
        return found

    def require_range(self, name: str, lowest: float, highest: float) -> None:
        values: NDArray[Any] = np.asarray(getattr(self, name))
        self.require(((lowest <= values) & (values <= highest)).all(), f"{name} is outside {lowest} to {highest}")

    def require_stable(self, name: str) -> None:
        """Check that an array of second-order sections, in SciPy's form, holds filters that cannot blow up."""
        a0, a1, a2 = np.moveaxis(getattr(self, name)[..., 3:], -1, 0)
        self.require(((a0 == 1) & (abs(a2) < 1) & (abs(a1) < 1 + a2)).all(), f"{name} is unstable")
