"""Objects that refuse an edit in place, which what was computed from them would not follow."""

import copy
import functools
from collections.abc import Iterable
from typing import Any, NoReturn, Self

import numpy as np
import qutip as qt

_OPERATOR_REMEDY = (
    "This operator belongs to a model or a control, and cannot be edited in place. Edit its "
    ".copy(), and pass that to model.replace(...) or to a new Control."
)


class Frozen:
    """A base for classes whose public attributes are each set once."""

    _remedy = "Use .replace({name}=...), which returns a new one."

    def __setattr__(self, name: str, value: Any) -> None:
        is_derived = isinstance(
            getattr(type(self), name, None), property | functools.cached_property
        )
        if not name.startswith("_") and (is_derived or name in vars(self)):
            self._refuse(name)
        super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        self._refuse(name)

    def __setstate__(self, state: dict[str, Any]) -> None:
        for value in state.values():
            for item in value if isinstance(value, tuple) else [value]:
                if isinstance(item, np.ndarray):
                    item.flags.writeable = False  # which a pickle forgets
        vars(self).update(state)

    def __deepcopy__(self, memo: Any) -> Self:
        return copy.copy(self)

    def _refuse(self, name: str) -> NoReturn:
        remedy = self._remedy.format(name=name)
        raise AttributeError(f"{name} cannot be changed in place. {remedy}")


def _refuse_edit(self: Any, *args: Any, **kwargs: Any) -> NoReturn:
    raise ValueError(self.refusal)


class FrozenList(list[Any]):
    """A list that answers each edit with ``refusal``. Its sums and copies are plain lists."""

    def __init__(self, items: Iterable[Any], refusal: str) -> None:
        super().__init__(items)
        self.refusal = refusal

    append = extend = insert = remove = pop = clear = sort = reverse = _refuse_edit
    __setitem__ = __delitem__ = __iadd__ = __imul__ = _refuse_edit

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenList, (list(self), self.refusal)

    def __copy__(self) -> list[Any]:
        return list(self)

    def __deepcopy__(self, memo: Any) -> list[Any]:
        return copy.deepcopy(list(self), memo)


class FrozenDict(dict[Any, Any]):
    """A dict that answers each edit with ``refusal``. Its unions and copies are plain dicts."""

    def __init__(self, items: Any, refusal: str) -> None:
        super().__init__(items)
        self.refusal = refusal

    update = setdefault = pop = popitem = clear = _refuse_edit
    __setitem__ = __delitem__ = __ior__ = _refuse_edit

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenDict, (dict(self), self.refusal)

    def __copy__(self) -> dict[Any, Any]:
        return dict(self)

    def __deepcopy__(self, memo: Any) -> dict[Any, Any]:
        return copy.deepcopy(dict(self), memo)


class FrozenQobj(qt.Qobj):
    """A sparse Qobj that cannot be edited. Whatever is computed from it is a plain Qobj."""

    refusal = _OPERATOR_REMEDY

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "data" or (name in ("dims", "superrep") and value != getattr(self, name)):
            _refuse_edit(self)
        if name not in ("dims", "superrep"):
            super().__setattr__(name, value)

    @property
    def data(self) -> Any:
        """The entries, as a read-only copy: QuTiP's ``*=`` does not heed that flag."""
        return _locked(self._data.copy())

    def data_as(self, format: str | None = None, copy: bool = True) -> Any:
        return qt.data.extract(self.data, format, copy)

    def tidyup(self, atol: float | None = None) -> Self:
        if not np.array_equal(
            self.copy().tidyup(atol).data.as_scipy().data, self._data.as_scipy().data
        ):
            _refuse_edit(self)
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return frozen_qobj, (self.copy(),)

    def __deepcopy__(self, memo: Any) -> qt.Qobj:
        return self.copy()


def frozen_qobj(operator: qt.Qobj) -> qt.Qobj:
    """Return a frozen Qobj that takes over the data of a CSR one, which nobody else holds."""
    frozen: Any = FrozenQobj.__new__(FrozenQobj)
    vars(frozen).update(vars(operator))
    return frozen


def _locked(data: Any) -> Any:
    matrix = data.as_scipy()
    for array in matrix.data, matrix.indices, matrix.indptr:
        array.flags.writeable = False
    return data
