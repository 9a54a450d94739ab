"""The settings in starter.ss that bear on a refit. They are found by position."""

from catchq.frameworks.text_file import TextFile

DATA, CONTROL, READS_PAR = range(3)
_ALL_PRIORS, LAST_PHASE, JITTER, LAST_REPORTED_YEAR = 8, 11, 14, 16
_EXTRA_YEARS = 17  # how many years follow, before the convergence criterion and the retro year
_REPORT_DETAIL, _CUSTOM, _END_OF_LIST = 4, 3, -999


class Starter:
    def __init__(self, file: TextFile) -> None:
        self.file = file
        self._places = [(line, at) for line in file.filled for at in range(len(file.words(line)))]
        if self.number(_REPORT_DETAIL) == _CUSTOM:  # a list of reports follows
            first = _REPORT_DETAIL + 1
            ends = (i for i in range(first, len(self._places)) if self.number(i) == _END_OF_LIST)
            del self._places[first : next(ends, len(self._places)) + 1]

    def word(self, setting: int) -> str:
        if setting >= len(self._places):
            return ""
        line, at = self._places[setting]
        return self.file.words(line)[at]

    def number(self, setting: int) -> float | None:
        try:
            return float(self.word(setting))
        except ValueError:
            return None

    def set(self, setting: int, word: str) -> None:
        self.file.replace(*self._places[setting], word)

    @property
    def retro_year(self) -> int:
        """The position of that setting."""
        return _EXTRA_YEARS + max(int(self.number(_EXTRA_YEARS) or 0), 0) + 2

    @property
    def reads_par(self) -> bool:
        return (self.number(READS_PAR) or 0) >= 1

    @property
    def counts_all_priors(self) -> bool:
        """Whether a parameter that is not estimated adds its prior to the objective."""
        return (self.number(_ALL_PRIORS) or 0) > 0
