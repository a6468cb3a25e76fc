"""Calls the library, judges what comes back, and keeps the tally."""

import signal
from collections import Counter
from contextlib import contextmanager
from time import perf_counter
from traceback import print_exception

import numpy as np

from coreproj import EmptyCoreError, SolverError

PATIENCE = 60
"""Seconds, after which a seed has hung."""


class Hang(BaseException):
    """Not an Exception, so that the library cannot swallow it."""


def _is_beyond_osqp(error, options):
    """The manual states this limit. A wrong answer there is still a failure."""
    weights = options.get("weights")
    if type(error) is not SolverError or options.get("solver") != "osqp" or weights is None:
        return False
    return max(weights) >= 1e8 * min(weights)


class Tally:
    def __init__(self):
        self.cases = Counter()
        self.seconds = Counter()
        self.coverage = Counter()
        self.failures = []
        self.planted = 0

    def __str__(self):
        failed = Counter(concept for _, _, concept, _ in self.failures)
        lines = [f"{'':<24}{'cases':>10}{'failed':>8}{'seconds':>9}"]
        for name, count in sorted(self.cases.items()):
            lines.append(f"{name:<24}{count:>10,}{failed[name]:>8,}{self.seconds[name]:>9.1f}")
        lines.append(
            ", ".join(f"{name} {count:,}" for name, count in sorted(self.coverage.items()))
        )
        faults = Counter(fault for _, fault, _, _ in self.failures)
        lines.append(
            f"{self.cases.total():,} cases, {self.planted:,} of them planted wrong answers. "
            f"Failures: {dict(faults) or 'none'}"
        )
        return "\n".join(lines)


class Trial:
    """The cases of one seed. A case is one judged call."""

    def __init__(self, seed, tally, verbose=False):
        self.seed = seed
        self.tally = tally
        self.verbose = verbose
        self.traits = []
        self._concept = ""
        self._solver = "reaching"

    @contextmanager
    def watched(self):
        def hang(*_):
            raise Hang

        before = signal.signal(signal.SIGALRM, hang)
        signal.alarm(PATIENCE)
        try:
            yield
        except Hang:
            self.fail("hang", f"no end in {PATIENCE} s")
        finally:
            signal.alarm(0)
            signal.signal(signal.SIGALRM, before)

    def show(self, **values):
        if self.verbose:
            for name, value in values.items():
                print(f"    {name} = {value!r}")

    def fail(self, fault, detail):
        """Blame the last call."""
        detail = f"[{', '.join([*self.traits, self._solver])}] {' '.join(detail.split())}"[:260]
        self.tally.failures.append((self.seed, fault, self._concept, detail))
        print(f"seed {self.seed}: {fault}: {self._concept} {detail}", flush=True)

    def call(self, concept, function, *arguments, may_raise=(), **options):
        """The result or an error that is in order. None if the call failed."""
        self._concept = concept
        self._solver = str(options.get("solver", "reaching"))
        self.tally.cases[concept] += 1
        if self._solver != "reaching":
            self.tally.coverage[self._solver] += 1
        if self.verbose:
            print(concept, *arguments[1:], options)
        started = perf_counter()
        try:
            return function(*arguments, **options)
        except may_raise as error:
            return error
        except Exception as error:
            if self.verbose:
                print_exception(error)
            if _is_beyond_osqp(error, options):
                self.tally.coverage["OSQP gave up on wide weights"] += 1
                return None
            fault = "false proof" if isinstance(error, EmptyCoreError) else "spurious error"
            self.fail(fault, f"{type(error).__name__}: {error}")
        finally:
            self.tally.seconds[concept] += perf_counter() - started
        return None

    def refuses(self, concept, errors, function, *arguments, **options):
        """The error, from a call that has no answer."""
        outcome = self.call(concept, function, *arguments, may_raise=errors, **options)
        if answered(outcome):
            self.fail("wrong answer", "an answer where there is none")
            return None
        return outcome

    def agrees(self, got, right, allowance, what="the allocation"):
        self.show(got=got, right=right)
        error = np.abs(np.subtract(got, right)).max()
        if not error <= allowance:
            self.fail("wrong answer", f"{what} is off by {error:.3g}, over {allowance:.3g}")
        return error <= allowance

    def accepts(self, verifier, *arguments, ill_conditioned=False, **options):
        verdict = self.call(verifier.__name__, verifier, *arguments, **options)
        if verdict is None or verdict:
            return
        if ill_conditioned and getattr(verdict, "status", "") == "inconclusive":
            self.tally.coverage["inconclusive, and ill-conditioned"] += 1
        else:
            self.show(verdict=verdict)
            self.fail("false alarm", repr(verdict))

    def rejects(self, verifier, *arguments, **options):
        self.tally.planted += 1
        if verdict := self.call(verifier.__name__, verifier, *arguments, **options):
            self.fail("false proof", f"a planted wrong answer passed: {verdict!r}")


def answered(outcome):
    return outcome is not None and not isinstance(outcome, Exception)
