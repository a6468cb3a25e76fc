"""A pickle of each class, made by the first release that had it, still works. Never regenerate it.

Most samples are of one cost game: A, B and C pay 12, 8 and 10 alone, AB, AC and BC pay 17, 19 and
15, and all pay 24. The pairs have 3 to spare between them, so ε is −1 at (10, 6, 8). The equal
split overcharges only BC, by 1.
"""

import pickle
import pkgutil

import cvxpy as cp
import numpy as np
import pytest
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.stats import binomtest

import coreproj
from coreproj import Game, least_core, project
from coreproj.formulations import ProjectionProblem
from coreproj.solvers import Options, get_solver
from support import ROOT, close, lp_epsilon, membership, table

SAMPLES = {
    (file.stem, name): sample
    for file in sorted((ROOT / "tests" / "stored").glob("*_class*.pickle"))
    for name, sample in pickle.loads(file.read_bytes()).items()
}
COSTS = [0, 12, 8, 17, 10, 19, 15, 24]
EQUAL = [8, 8, 8]
NEAREST = [9, 7.5, 7.5]
CENTRE = [10, 6, 8]
PAIRS = (("A", "B"), ("A", "C"), ("B", "C"))
CHECKS = {}


def checks(*names):
    def register(check):
        CHECKS.update(dict.fromkeys(names, check))
        return check

    return register


def abc():
    return table(COSTS, kind="cost", players="ABC")


@pytest.mark.parametrize(("file", "name"), SAMPLES)
def test_a_stored_sample_works(file, name):
    CHECKS[name](pickle.loads(SAMPLES[file, name]))


@checks("table", "listed", "reduced", "oracle", "chunked", "partly_feasible")
def game_of_three(game):
    assert (game.players, game.kind, game.total) == (("A", "B", "C"), "cost", 24)
    close(project(game, EQUAL).allocation, NEAREST)
    close(least_core(game).epsilon, -1)


def production_worth(members):
    """The least value of the resources over the three vertices of the dual."""
    resources = members @ [[4, 0], [0, 5], [2, 1], [1, 1]]
    return min(np.array([[0, 4], [3, 0], [5 / 3, 2 / 3]]) @ resources)


def tree_cost(members):
    edges = np.array(
        [[0, 2, 3, 4, 5], [2, 0, 1, 3, 3], [3, 1, 0, 1, 2], [4, 3, 1, 0, 1], [5, 3, 2, 1, 0]]
    )
    nodes = np.flatnonzero([1, *members])
    return minimum_spanning_tree(edges[np.ix_(nodes, nodes)]).sum()


def family(worths, kind="profit", tolerance=1e-9):
    def check(game):
        # Before the table, so that the family's own search is what answers.
        close(least_core(game).epsilon, lp_epsilon(table(worths, kind=kind)), tolerance)
        close(game.tabulate().table, worths, tolerance)

    return check


CHECKS.update(
    airport=family([0, 1, 2, 2, 6, 6, 6, 6], "cost"),
    bankruptcy=family([0, 0, 0, 0, 0, 0, 100, 200]),
    assignment=family([0, 0, 0, 0, 0, 3, 2, 3, 0, 1, 4, 4, 0, 3, 4, 7]),
    voting=family([0, 0, 0, 1, 0, 1, 0, 1]),
    production=family([production_worth(row) for row in membership(4)]),
    flow=family([min(2 * (a + d), 3 * b) + c for a, b, c, d in membership(4)]),
    tree=family([tree_cost(row) for row in membership(4)], "cost"),
    linear_model=family([0, 0, 0, 4, 1, 1, 2, 6]),
    integer_model=family(membership(3) @ [3, 1, 2] // 2),
    conic_model=family(np.sqrt(membership(3) @ [1, 4, 4]), "cost", 1e-6),
    priced_market=family([0, 0, 0, 6, 0, 0, 45**0.5, 9], "profit", 1e-6),
)


# These were stored after a solve, so they hold worths and cuts.
CHECKS.update(
    used_linear_model=family([0, 1, 1, 4, 2, 3, 3, 6]),
    used_integer_model=CHECKS["integer_model"],
    used_conic_model=CHECKS["conic_model"],
)


@checks("program")
def program(program):
    assert (program.kind, len(program.members), program.is_linear) == ("profit", 3, True)


@checks("unsettled_model")
def unsettled_model(game):
    """`used_linear_model`, less the coalitions that a payment from A to B leaves alone."""
    np.testing.assert_array_equal(game.lookup(membership(3)[[3, 5, 6]] == 1), [np.nan, 3, 3])


@checks("epsilon_model")
def epsilon_model(model):
    close(model.solve(solver="HIGHS"), -1)


@checks("bounded_least_core")
def bounded_least_core(result):
    """A pays at most 9.5, which leaves 14.5 of their 15 to B and C."""
    close([result.epsilon, result.allocation[0]], [-0.5, 9.5])
    assert result.collection == (("B", "C"),)


@checks("outside_projection", "listed_projection", "sampled_projection")
def nearest(result):
    close(result.allocation, NEAREST)
    assert "A: 9" in str(result)


@checks("sampled_least_core")
def sampled_least_core(result):
    close([*result.allocation, result.epsilon, result.worst_excess], [*CENTRE, -1, -1])


@checks("batch_projection")
def batch_projection(result):
    """Only B and C's cost of 15 binds, so A's payment is the total less that cost."""
    close(result.allocations, [NEAREST])
    close(result.backward([[1, 0, 0]])[0].ravel(), [0, 0, 0, 0, 0, 0, -1, 1])


@checks("settlement")
def settlement(night):
    """Ann and Bo pay 12 and 8 alone, and share a saving of 2.5."""
    assert night.to_frame()["amount"].tolist() == [10.75, 6.75]


@checks("comparison")
def comparison(result):
    close(result.to_frame()["mine"], EQUAL)


@checks("benchmark")
def benchmark(report):
    close([row.allocation for row in report.rows], [NEAREST] * 2)


@checks("chebyshev_problem")
def chebyshev_problem(problem):
    close(get_solver(None).solve(problem, Options()).epsilon, -(1.5**0.5))


@checks("error_with_calls")
def error_with_calls(error):
    close(error.shortfall, 0.2)
    assert error.option == "on_empty"
    assert "least_core" in error.mend


@checks("names")
def names(stored):
    """Every public function and class, by reference. Each is the object of today's name."""
    for path, reference in stored.items():
        assert pickle.loads(reference) is pkgutil.resolve_name(path), path


@checks("model_projection")
def model_projection(result):
    """The equal split of `linear_model` leaves no group aggrieved."""
    close([*result.allocation, result.distance], [2, 2, 2, 0])


@checks("core_prices")
def core_prices(result):
    """a bids 8 for X, b 6 for Y, and c 10 for both. The winners share the 4 that VCG lacks."""
    assert (result.vcg, result.payments) == ({"a": 4, "b": 2}, {"a": 6, "b": 4})
    assert result.explain("a")[0].bids[0].bidder == "c"


@checks("auction")
def auction(auction):
    core_prices(auction.core_prices())


@checks("auction_verification")
def auction_verification(report):
    assert report.status == "verified"


@checks("equal_profit")
def equal_profit(result):
    close([*result.allocation, result.spread], [9.6, 6.4, 8, 0])


@checks("rounded")
def rounded(result):
    assert (result.allocation.tolist(), result.unit, result.optimal) == (CENTRE, 1, True)


@checks("rounding_error")
def rounding_error(error):
    """Each pair is worth 3 of 4.5. In units of 0.9, some pair gets at most 2.7."""
    close(error.excess, 0.3)


@checks("sampled_shapley")
def sampled_shapley(result):
    assert (np.abs(result.allocation - CENTRE) <= 4 * result.standard_errors + 1e-9).all()
    assert result.samples == 500


@checks("qp_solution")
def qp_solution(solution):
    """The nearest point to 0 with a sum of 2 or more."""
    assert solution.found
    close([*solution.x, *solution.z, solution.obj], 1)


@checks("market_game")
def market_game(game):
    close(game.table, [0, 1, 1, 5], 1e-6)
    close(project(game, [0, 5]).allocation, [1, 4], 1e-6)


@checks("market")
def market(market):
    """Both traders want the goods in pairs, so only the scarce second good has a price."""
    market_game(market.game())
    close(market.prices(), [0, 1], 1e-6)
    close(market.competitive_payoffs(), [1, 4], 1e-6)


@checks("sampler")
def sampler(sampler):
    """Each coalition is worth its size. Half of them lack the first player."""
    assert sampler.aggrieved_share([1, 1, 1, 1], 50).share == 0
    close(sampler.aggrieved_share([4, 0, 0, 0], 1000).share, 0.5, 0.06)
    close(project(sampler.game(200), [4, 0, 0, 0]).allocation, 1)


@checks("share")
def share(share):
    close([share.share, share.low, share.high], [18 / 50, *binomtest(18, 50).proportion_ci()])


@checks("rows")
def rows(rows):
    game_of_three(Game.from_coalitions(*rows, total=24, kind="cost", players="ABC"))


@checks("roster")
def roster(roster):
    assert roster.coalition_of_mask(0b101) == ("A", "C")
    assert roster.members([["C", "B"]]).tolist() == [[False, True, True]]


@checks("projection")
def projection(result):
    """With weights (1, 2, 1), and B paying at least 7.8. Three equations pin the point."""
    close(result.allocation, [9, 7.8, 7.2])
    close(result.distance**2, 1 + 2 * 0.2**2 + 0.8**2)
    assert result.collection == (("B", "C"),)
    close(result.multipliers, [1.8])
    close(result.jacobian(), np.zeros((3, 3)))
    assert "B: 7.8" in str(result)


@checks("batch")
def batch(result):
    close(result.allocations, [NEAREST])
    close(result.distances, [1.5**0.5])


def centre(figure, value):
    def check(result):
        close(result.allocation, CENTRE)
        close(getattr(result, figure), value)
        assert "A: 10" in str(result)
        if figure != "levels":
            assert result.collection == PAIRS
            close(result.weights, [0.5] * 3)

    return check


CHECKS.update(
    least=centre("epsilon", -1), ball=centre("radius", 1.5**0.5), nucleolus=centre("levels", [-1])
)


@checks("ledger")
def ledger(ledger):
    assert [tuple(transfer)[:2] for transfer in ledger.transfers] == [("A", "B"), ("A", "C")]
    assert "A pays B 0.5" in str(ledger)


@checks("stats")
def stats(stats):
    assert (stats.solver, stats.kernel, stats.steps, stats.scans) == ("reaching", "compiled", 3, 1)


@checks("projection_problem")
def projection_problem(problem):
    close(get_solver(None).solve(problem, Options()).allocation, NEAREST)
    close(problem.matrices().lb, [0, 0, 0])


@checks("least_core_problem")
def least_core_problem(problem):
    """Per capita, each pair's 1 to spare is shared by two."""
    close(get_solver(None).solve(problem, Options()).epsilon, -0.5)


@checks("matrices")
def matrices(matrices):
    close(coreproj.solve_qp(*matrices), NEAREST)


@checks("options")
def options(options):
    assert (options.tol, options.time_left()) == (1e-10, np.inf)
    close(get_solver(None).solve(ProjectionProblem(abc(), EQUAL), options).allocation, NEAREST)


@checks("solution")
def solution(solution):
    result = coreproj.Projection(ProjectionProblem(abc(), EQUAL), solution, 0.0)
    close(result.allocation, NEAREST)
    assert result.collection == (("B", "C"),)


@checks("back_ends")
def back_ends(solvers):
    close([project(abc(), EQUAL, solver=solver).allocation for solver in solvers], [NEAREST] * 5)


@checks("plugin")
def plugin(solver):
    y = cp.Variable(2)
    cp.Problem(cp.Minimize(cp.sum_squares(y - 1)), [y >= 2]).solve(solver=solver)
    close(y.value, [2, 2])


@checks("verification")
def verification(report):
    assert not report
    assert (report.feasibility, report.worst_coalition) == (1, ("B", "C"))


@checks("optimum")
def optimum(report):
    assert report
    assert report.point
    close([report.gap, report.balance], 0)


@checks("cross_check")
def cross_check(report):
    assert report.ok
    assert {"reaching", "highs"} <= {row.solver for row in report.rows}
    assert "certified" in str(report)


@checks("verdict")
def verdict(verdict):
    assert not verdict
    assert verdict.collection == (("a", "b"), ("a", "c"), ("b", "c"))
    close(verdict.weights, [0.5] * 3)


@checks("scheme")
def scheme(scheme):
    close(scheme.allocation, NEAREST)
    assert (scheme.steps, scheme.stopped_by) == (1, "tolerance")


@checks("cooperahedron")
def cooperahedron(shape):
    """Two players share 2, and the first gets at least 1.5."""
    assert not shape.is_empty()
    close(shape.project([0, 2]).allocation, [1.5, 0.5])


@checks("errors")
def errors(errors):
    expected = [
        (coreproj.InputError, "The game has 3 players"),
        (coreproj.UnsupportedError, "This needs every worth"),
        (coreproj.SolverError, "It failed. Try again."),
        (coreproj.TimeLimitError, "The time limit ran out"),
        (coreproj.EmptyCoreError, "The core is empty."),
        (cp.SolverError, "The model has a second-order cone"),
        (coreproj.InputError, "ReachingSolver has no option 'what'"),
        (cp.SolverError, "It failed. Try again."),
        (coreproj.TimeLimitError, "The time limit ran out"),
    ]
    for error, (kind, start) in zip(errors, expected, strict=True):
        assert isinstance(error, kind)
        assert str(error).startswith(start)
        assert (error.cause, error.mend, error.option) == (str(error), "", None)
    close([*errors[4].weights, errors[4].shortfall], [0.5, 0.5, 0.5, 0.2])


@checks("functions")
def functions(functions):
    """Each is the very object that today's public name gives."""
    names = {
        "coreproj:": "project project_many least_core chebyshev_core nucleolus prenucleolus "
        "failure shapley reduce_game read_game read_point solve_qp Game.from_vector "
        "Game.from_dict Game.from_coalitions Game.from_function Game.from_oracle",
        "coreproj:games.": "airport assignment bankruptcy flow linear_production spanning_tree "
        "weighted_voting",
        "coreproj:validation.": "verify verify_empty verify_least_core verify_chebyshev_core "
        "verify_nucleolus cross_check",
        "coreproj.": "solvers:get_solver solvers:published_search "
        "formulations:minimal_balanced_collections solvers:MatrixSolver solvers:Solver games:Game "
        "games.utilities:ces",
    }
    paths = [home + name for home, line in names.items() for name in line.split()]
    assert functions == list(map(pkgutil.resolve_name, paths))
