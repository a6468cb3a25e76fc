"""Certificates that call no solver, and cross-checks and benchmarks against generic solvers."""

from ._auction_certificate import AuctionVerification, verify_auction
from ._benchmark import benchmark
from ._benchmarking._peer import Peer as Peer, Reply as Reply, Task as Task
from ._benchmarking._result import Benchmark, BenchmarkRow
from ._chebyshev_certificate import verify_chebyshev_core
from ._cross_check import Check, CrossCheck, cross_check
from ._empty_core_certificate import verify_empty
from ._least_core_certificate import OptimumVerification, verify_least_core
from ._nucleolus_certificate import verify_nucleolus
from ._projection_certificate import Verification, verify

__all__ = [
    "AuctionVerification",
    "Benchmark",
    "BenchmarkRow",
    "Check",
    "CrossCheck",
    "OptimumVerification",
    "Verification",
    "benchmark",
    "cross_check",
    "verify",
    "verify_auction",
    "verify_chebyshev_core",
    "verify_empty",
    "verify_least_core",
    "verify_nucleolus",
]
