"""The CVode that fmpy ships, one internal step at a time.

fmpy's own wrapper has no stop time, so it would integrate past the inputs that are known.
"""

from collections.abc import Callable, Sequence
from ctypes import CFUNCTYPE, byref, c_char_p, c_double, c_int, c_int64, c_void_p
from functools import cache
from types import SimpleNamespace
from typing import Any

from cosimmer.fmi.unit import UnitError

_BDF, _ONE_STEP, _ROOT_RETURN = 2, 2, 2
_P = c_void_p
_Evaluation = CFUNCTYPE(c_int, c_double, _P, _P, _P)
_ErrorHandler = CFUNCTYPE(None, c_int, c_char_p, c_char_p, c_char_p, c_int, _P, _P)
# By library and name: the result, then the arguments.
_PROTOTYPES: dict[str, dict[str, tuple[Any, ...]]] = {
    "core": {
        "SUNContext_Create": (c_int, c_int, _P),
        "SUNContext_ClearErrHandlers": (c_int, _P),
        "SUNContext_PushErrHandler": (c_int, _P, _ErrorHandler, _P),
        "SUNContext_Free": (c_int, _P),
        "N_VGetArrayPointer": (_P, _P),
        "N_VDestroy": (None, _P),
        "SUNMatDestroy": (None, _P),
        "SUNLinSolFree": (c_int, _P),
    },
    "nvecserial": {"N_VMake_Serial": (_P, c_int64, _P, _P)},
    "sunmatrixdense": {"SUNDenseMatrix": (_P, c_int64, c_int64, _P)},
    "sunlinsoldense": {"SUNLinSol_Dense": (_P, _P, _P, _P)},
    "cvode": {
        "CVodeCreate": (_P, c_int, _P),
        "CVodeInit": (c_int, _P, _Evaluation, c_double, _P),
        "CVodeReInit": (c_int, _P, c_double, _P),
        "CVodeRootInit": (c_int, _P, c_int, _Evaluation),
        "CVodeSVtolerances": (c_int, _P, c_double, _P),
        "CVodeSetLinearSolver": (c_int, _P, _P, _P),
        "CVodeSetMaxHnilWarns": (c_int, _P, c_int),
        "CVodeSetMaxErrTestFails": (c_int, _P, c_int),
        "CVodeSetMaxStep": (c_int, _P, c_double),
        "CVodeSetStopTime": (c_int, _P, c_double),
        "CVode": (c_int, _P, c_double, _P, _P, c_int),
        "CVodeFree": (None, _P),
    },
}
Evaluate = Callable[[float, int, int], bool]
"""Takes a time and the addresses of the states and of the result; False where the model has no value."""


class IntegrationError(Exception):
    """CVode gave up. The model itself is unharmed."""


@cache
def _sundials() -> SimpleNamespace:
    try:
        from fmpy.sundials import libraries
    except OSError as error:
        raise UnitError(
            f"Model Exchange needs the CVode that comes with fmpy, which does not load: {error}"
        ) from error
    functions = {}
    for library, prototypes in _PROTOTYPES.items():
        for name, prototype in prototypes.items():
            functions[name] = CFUNCTYPE(*prototype)((name, getattr(libraries, f"sundials_{library}")))
    return SimpleNamespace(**functions)


class Integrator:
    """Variable-order BDF with root finding. Fill `states`, `restart`, then `advance` repeatedly."""

    def __init__(
        self, size: int, derivatives: Evaluate, root_count: int, roots: Evaluate, max_step: float
    ) -> None:
        api = self._api = _sundials()
        self.time = self.last_step = 0.0
        self.states = (c_double * size)()
        self._tolerances = (c_double * size)()
        self._raised: BaseException | None = None
        self._complaint = ""
        self._callbacks = (
            self._guarded(derivatives, api.N_VGetArrayPointer),
            self._guarded(roots, int),
            _ErrorHandler(self._note_complaint),
        )
        self._context = c_void_p()
        api.SUNContext_Create(0, byref(self._context))
        api.SUNContext_ClearErrHandlers(self._context)
        api.SUNContext_PushErrHandler(self._context, self._callbacks[2], None)
        self._state_vector = api.N_VMake_Serial(size, self.states, self._context)
        self._tolerance_vector = api.N_VMake_Serial(size, self._tolerances, self._context)
        self._matrix = api.SUNDenseMatrix(size, size, self._context)
        if not self._matrix:
            raise UnitError(f"there is no memory for the Jacobian of its {size:,} states")
        self._linear_solver = api.SUNLinSol_Dense(self._state_vector, self._matrix, self._context)
        self._memory = c_void_p(api.CVodeCreate(_BDF, self._context))
        self._check(api.CVodeInit(self._memory, self._callbacks[0], 0.0, self._state_vector))
        self._check(api.CVodeRootInit(self._memory, root_count, self._callbacks[1]))
        self._check(api.CVodeSetLinearSolver(self._memory, self._linear_solver, self._matrix))
        self._check(api.CVodeSetMaxStep(self._memory, max_step))
        self._check(api.CVodeSetMaxHnilWarns(self._memory, -1))
        self._check(api.CVodeSetMaxErrTestFails(self._memory, 15))  # inputs bend at every communication point

    def _guarded(self, evaluate: Evaluate, address_of_result: Callable[[int], int]) -> Any:
        address_of_states = self._api.N_VGetArrayPointer

        def call(time: float, states: int, result: int, _: int) -> int:
            try:
                return 0 if evaluate(time, address_of_states(states), address_of_result(result)) else 1
            except BaseException as error:  # it cannot pass through C
                self._raised = error
                return -1

        return _Evaluation(call)

    def _note_complaint(
        self, line: int, function: bytes, file: bytes, message: bytes | None, *_: Any
    ) -> None:
        self._complaint = (message or b"").decode(errors="replace")

    def _check(self, flag: int) -> int:
        if self._raised:
            raised, self._raised = self._raised, None
            raise raised
        if flag < 0:
            raise IntegrationError(f"CVode failed: {self._complaint or f'code {flag}'}")
        return flag

    def restart(self, time: float, tolerance: float, nominals: Sequence[float]) -> None:
        self.time, self.last_step = time, 0.0
        self._tolerances[:] = [tolerance * nominal for nominal in nominals]
        self._check(self._api.CVodeReInit(self._memory, time, self._state_vector))
        self._check(self._api.CVodeSVtolerances(self._memory, tolerance, self._tolerance_vector))

    def advance(self, limit: float) -> bool:
        """Take one step that ends at `limit` at the latest. True if it ended at a root."""
        reached = c_double()
        self._check(self._api.CVodeSetStopTime(self._memory, limit))
        flag = self._check(
            self._api.CVode(self._memory, limit, self._state_vector, byref(reached), _ONE_STEP)
        )
        self.time, self.last_step = reached.value, reached.value - self.time
        return flag == _ROOT_RETURN

    def close(self) -> None:
        api = self._api
        api.CVodeFree(byref(self._memory))
        api.SUNLinSolFree(self._linear_solver)
        api.SUNMatDestroy(self._matrix)
        api.N_VDestroy(self._state_vector)
        api.N_VDestroy(self._tolerance_vector)
        api.SUNContext_Free(byref(self._context))
