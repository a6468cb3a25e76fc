"""Lists each statement that makes several assignments, and fails if there is one.

Unpacking one value is fine, and so is a plain swap. Cython is read a line at a time.
"""

import ast
import re
import sys
from pathlib import Path


def is_paired(node):
    if not isinstance(node, ast.Assign):
        return False
    target = node.targets[0]
    if len(node.targets) > 1:
        return True
    if not (isinstance(target, ast.Tuple) and isinstance(node.value, ast.Tuple)):
        return False
    left = [ast.unparse(part) for part in target.elts]
    right = [ast.unparse(part) for part in node.value.elts]
    return left != right[::-1]


def paired_lines(source):
    return [node.lineno for node in ast.walk(ast.parse(source)) if is_paired(node)]


def is_paired_in_cython(line):
    code = line.split("#")[0].strip()
    # Casts and addresses are not Python, and brackets may hold keyword arguments.
    code = re.sub(r"<[\w *]+>|(?<=[(=,] )&|(?<=\()&", "", code)
    if code.startswith("cdef "):
        while (shorter := re.sub(r"\([^()]*\)|\[[^\[\]]*\]", "", code)) != code:
            code = shorter
        return "(" not in code and code.count(" = ") > 1
    try:
        return bool(paired_lines(code))
    except SyntaxError:  # part of a longer statement
        return False


def faults(path):
    source = path.read_text("utf-8")
    if path.suffix == ".py":
        return paired_lines(source)
    lines = enumerate(source.splitlines(), start=1)
    return [number for number, line in lines if is_paired_in_cython(line)]


if __name__ == "__main__":
    files = [path for given in map(Path, sys.argv[1:]) for path in [given, *given.rglob("*")]]
    code = [path for path in files if path.suffix in (".py", ".pyx", ".pxi")]
    found = [
        f"{path}:{line}: write one assignment a line" for path in code for line in faults(path)
    ]
    sys.exit("\n".join(found) or 0)
