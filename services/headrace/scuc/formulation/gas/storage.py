"""Gas stores, which have no losses."""

from headrace.arrays import Floats
from headrace.scuc.formulation.context import Family, ModelContext, Solution
from headrace.scuc.formulation.stores import add_store
from headrace.scuc.inputs.system import values


class GasStores(Family):
    def __init__(self, context: ModelContext) -> None:
        stores = context.case.gas_storage
        self.injection_mmbtu_h = context.hourly(
            "injection",
            len(stores),
            -values(stores, "max_withdrawal_mmbtu_h"),
            values(stores, "max_injection_mmbtu_h"),
        )
        self.store = add_store(
            context,
            "gas store",
            context.system.stores.gas,
            self.injection_mmbtu_h,
            values(stores, "terminal_mmbtu"),
            context.case.penalties.gas_curtailment_per_mmbtu,
        )

    def series(self, solution: Solution) -> dict[str, Floats]:
        return {
            "gas_storage_injection_mmbtu_h": self.injection_mmbtu_h.value(solution.x),
            "gas_storage_level_mmbtu": self.store.level.value(solution.x),
        }
