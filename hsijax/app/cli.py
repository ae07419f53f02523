"""The `hsijax` command. JAX is imported only when a job starts."""

import gc
import importlib.util
import io
import os
import sys
from pathlib import Path
from typing import Any

import hsijax
from hsijax.app.usage import usage
from hsijax.errors import HsijaxError, InputError

_HYDRA_COMMANDS = ("splits", "score", "train", "predict", "suggest", "label", "sample", "assess")
_INTERRUPTED = 130


def script() -> int:
    """`main`, in a process of its own."""
    # Importing and tracing make many objects and little garbage. Searching them for cycles,
    # along the way and at exit, would cost over half a second.
    gc.set_threshold(500_000)
    status = main()
    if status == _INTERRUPTED:
        # A compiled program cannot be stopped, and a normal exit would wait for it.
        sys.stdout.flush()
        os._exit(status)
    gc.freeze()
    return status


def main(arguments: list[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    arguments = sys.argv[1:] if arguments is None else arguments
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors in (
        "strict",
        "surrogateescape",
    ):
        sys.stdout.reconfigure(errors="backslashreplace")  # for names that its encoding lacks
    try:
        if importlib.util.find_spec("hsijax.conf") is None:
            raise InputError(
                "Python has imported the checkout's hsijax, which has no configs of its own; "
                "run the `hsijax` command, leave the folder, or install with `pip install -e .`"
            )
        if {"-h", "--help"} & set(arguments):
            print(usage())
        elif "--version" in arguments:  # Hydra would answer with its own
            print(f"hsijax {hsijax.__version__}")
        else:
            _dispatch(arguments)
    except HsijaxError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except OSError as error:  # such as a folder that Hydra cannot make
        where = f"{error.filename}: " if error.filename else ""
        print(f"error: {where}{error.strerror or error}", file=sys.stderr)
        return 1
    except MemoryError as error:
        print(f"error: out of memory ({error}); crop the scene", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return _INTERRUPTED
    return 0


def _dispatch(arguments: list[str]) -> None:
    from hsijax.app.folders import resume_arguments
    from hsijax.app.launch import launch
    from hsijax.app.overrides import check_has_value

    command, *rest = arguments or [""]
    for argument in rest if command in ("inspect", "report", "resume") else ():
        key, equals, value = argument.rpartition("=")
        check_has_value(key if equals else command, value)
    if command in _HYDRA_COMMANDS:
        launch(command, rest)
    elif command in ("inspect", "report") and rest:
        _module(command.replace("inspect", "inspection")).main(*rest)
    elif command == "doctor":
        if rest:
            raise InputError("`hsijax doctor` takes no arguments")
        _module(command).main()
    elif command == "resume" and len(rest) == 1:
        folder, overrides = resume_arguments(Path(rest[0]).expanduser())
        os.chdir(folder)
        launch("run", overrides)
    elif command in ("inspect", "report", "resume"):
        raise InputError(f"`hsijax {command}` takes one path; see `hsijax --help`")
    elif command.isalpha():
        raise InputError(f"{command!r} is neither a command nor key=value; see `hsijax --help`")
    else:
        launch("run", arguments)


def _module(name: str) -> Any:
    from hsijax.app.console import show_notices

    show_notices()
    return importlib.import_module(f"hsijax.app.{name}")
