"""Real solvers whose answers a test can change."""

from concurrent.futures import Future

from tests.support.in_process import InlinePool


class ScriptedPool(InlinePool):
    """`script(task, solve)` gives each answer. It may raise, or return None for a task that never ends."""

    def __init__(self, case, script):
        super().__init__(case)
        self._script = script

    def submit(self, task, *, priority, affinity):
        self.tasks.append(task)
        future = Future()
        try:
            if (result := self._script(task, self.solver.solve)) is not None:
                future.set_result(result)
        except Exception as error:
            future.set_exception(error)
        return future

    def of(self, kind):
        return [task for task in self.tasks if isinstance(task, kind)]
