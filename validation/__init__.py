"""Certificates that share no code with the solvers."""

from ._verify import Verification, verify

__all__ = ["Verification", "verify"]
