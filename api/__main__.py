"""`python -m coreproj`."""

from coreproj._cli._commands import main

if __name__ == "__main__":
    main(prog_name="coreproj")
