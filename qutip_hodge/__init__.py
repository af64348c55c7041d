"""Find the few controls worth driving in an open quantum network, their pulses, and why.

The public names are those in ``__all__`` here and in ``qutip_hodge.plots``. The other modules are
private, and may change.
"""

from . import plots
from ._base.version import __version__
from ._jobs.runner import JobError
from .analysis.criteria import CriteriaComparison, compare_criteria
from .analysis.dephasing import DephasingScan, dephasing_scan
from .analysis.explain import explain
from .analysis.explanation import Explanation
from .analysis.random_sets import RandomSets, compare_random_sets
from .control.grape import grape
from .control.problem import ControlProblem
from .control.result import GrapeResult
from .control.scoring import Score, score_pulse
from .control.simplify import SimplifiedResult, simplify
from .flows.decomposition import HodgeParts, hodge
from .flows.flow import Flow
from .flows.from_pulse import integrated_current, pulse_currents
from .flows.from_result import currents
from .flows.from_state import state_current
from .flows.series import Currents
from .io.hamiltonian import read_hamiltonian, read_trajectory
from .io.qtrl import from_qtrl, to_qtrl
from .io.saved import load, save
from .models.baths import with_baths
from .models.builtin import chain, fmo, random_network, ring
from .models.ensemble import disordered
from .models.model import TransportModel
from .models.networks import site_network
from .models.sites import SiteHamiltonian
from .models.units import CM
from .pulses.control import Control
from .pulses.pulse import Pulse
from .report.page import report
from .selection.front import ParetoFront, pareto_front
from .selection.ranking import Ranking, rank_edges
from .selection.search import SearchResult, select_controls, select_edges
from .selection.topk import TopK, top_k

__all__ = [
    "CM",
    "Control",
    "ControlProblem",
    "CriteriaComparison",
    "Currents",
    "DephasingScan",
    "Explanation",
    "Flow",
    "GrapeResult",
    "HodgeParts",
    "JobError",
    "ParetoFront",
    "Pulse",
    "RandomSets",
    "Ranking",
    "Score",
    "SearchResult",
    "SimplifiedResult",
    "SiteHamiltonian",
    "TopK",
    "TransportModel",
    "__version__",
    "chain",
    "compare_criteria",
    "compare_random_sets",
    "currents",
    "dephasing_scan",
    "disordered",
    "explain",
    "fmo",
    "from_qtrl",
    "grape",
    "hodge",
    "integrated_current",
    "load",
    "pareto_front",
    "plots",
    "pulse_currents",
    "random_network",
    "rank_edges",
    "read_hamiltonian",
    "read_trajectory",
    "report",
    "ring",
    "save",
    "score_pulse",
    "select_controls",
    "select_edges",
    "simplify",
    "site_network",
    "state_current",
    "to_qtrl",
    "top_k",
    "with_baths",
]
