import io
import types

import qutip_hodge as qh
from qutip_hodge._jobs import progress
from qutip_hodge._jobs.progress import StatusLine

PROBLEM = qh.ControlProblem(qh.chain(3), T=0.5, slots=8, u_max=15)


class Terminal(io.StringIO):
    def isatty(self):
        return True


def two_calls(stream, monkeypatch):
    """Run a command on a clock that gains a second at each look. Return the seconds it took."""
    seconds = iter(range(10**6))
    monkeypatch.setattr(progress, "time", types.SimpleNamespace(monotonic=lambda: next(seconds)))
    with StatusLine(stream) as line:
        options = {"progress_bar": line, "num_cpus": 1, "max_iterations": 3, "ascent_steps": 3}
        table = qh.top_k(PROBLEM, [1, 2], **options)
        line.stage = "Searching " + "long " * 30
        qh.select_edges(PROBLEM, 2, table=table, **options)
    return next(seconds)


def test_a_terminal_gets_one_line_that_is_wiped_at_the_end(monkeypatch, capsys):
    two_calls(terminal := Terminal(), monkeypatch)
    draws = terminal.getvalue().split("\r")
    assert "\n" not in terminal.getvalue()
    assert any("3 edges, 2/6" in draw for draw in draws)
    assert any("] Searching long" in draw for draw in draws)
    assert max(map(len, draws)) < 80
    assert draws[-2:] == [" " * len(draws[-3].rstrip().ljust(len(draws[-2]))), ""]
    assert capsys.readouterr() == ("", "")


def test_a_log_gets_a_few_lines(monkeypatch):
    seconds = two_calls(log := io.StringIO(), monkeypatch)
    assert seconds > 60
    assert "\r" not in log.getvalue()
    assert 3 <= len(log.getvalue().splitlines()) <= 6
