"""The `drccp` command."""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from ..interpreter import require_dependencies
from ..spec.errors import ConfigError

# Each is a module with `add_arguments(parser)` and `run(arguments)`, imported only when it is asked for.
_COMMANDS = {
    "init": "write a filter file for a mobile base, from its Nav2 parameters or a few options; or from an arm's URDF",
    "check": "validate a filter file and show what it means",
    "doctor": "listen to the running robot, and say what is wrong with its wiring",
    "demo": "run an example over ROS 2: the cruise control, a base or an arm",
    "simulate": "run a filter file in closed loop, without ROS",
    "study": "run a Monte Carlo study described in a file",
    "replay": "show where the filter would have intervened in a bag",
    "explain": "say what happened in an incident, and draw it; or list a folder of them",
    "calibrate": "learn the samples, support and radius from logs",
    "example": "copy out a shipped file to start from",
    "schema": "print the JSON Schema of filter files, for editors",
    "bench": "time the ticks of a filter file on this computer",
}


def main(argv: Sequence[str] | None = None) -> int:
    if argv is None:
        require_dependencies()
    words = list(sys.argv[1:] if argv is None else argv)
    parser = argparse.ArgumentParser(prog="drccp", description="Tools around the DRCCP safety filter.")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    try:
        for name, summary in _COMMANDS.items():
            command = commands.add_parser(
                name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.", allow_abbrev=False
            )
            if words[:1] == [name]:
                module = import_module(f".{name}", __package__)
                module.add_arguments(command)
                command.set_defaults(run=module.run)
        arguments = parser.parse_args(words)
        return int(arguments.run(arguments))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the flush at exit fails again
        return 1
    except (ConfigError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except RuntimeError as error:
        from ..native.numba_release import UntestedNumba  # not before, since `--help` needs no Numba

        if not isinstance(error, UntestedNumba):
            raise
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 130


if __name__ == "__main__":
    sys.exit(main())
