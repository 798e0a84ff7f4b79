"""The wall and CPU seconds of a job's phases, for `run.json`."""

import time


class Stopwatch:
    def __init__(self) -> None:
        self._phases: dict[str, float] = {}
        self._start = self._last = time.perf_counter(), time.process_time()

    def lap(self, phase: str) -> None:
        now = time.perf_counter(), time.process_time()
        self._phases[f"{phase}_s"] = round(now[0] - self._last[0], 3)
        self._phases[f"{phase}_cpu_s"] = round(now[1] - self._last[1], 3)
        self._last = now

    def timings(self) -> dict[str, float]:
        return {
            "total_s": round(time.perf_counter() - self._start[0], 3),
            "total_cpu_s": round(time.process_time() - self._start[1], 3),
            **self._phases,
        }
