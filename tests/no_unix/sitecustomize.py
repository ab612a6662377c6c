"""On PYTHONPATH, this takes from qsirs what Windows lacks, in every child process too.

Libraries keep it all, since they choose by the real platform.
"""

import asyncio
import builtins
import sys
import types

PACKAGES = ("optimizer", "drivers", "simulators", "controller")
MODULES = {"fcntl", "grp", "pty", "pwd", "resource", "syslog", "termios", "tty"}
SIGNALS = ("ALRM", "CHLD", "CONT", "HUP", "KILL", "PIPE", "QUIT", "STOP", "USR1", "USR2")
NAMES = {
    "os": {"O_NONBLOCK", "O_DIRECTORY", "fchmod", "fork", "geteuid", "getuid", "killpg", "mkfifo"}
    | {"nice", "openpty", "sched_getaffinity", "setsid", "statvfs", "ttyname", "uname"},
    "signal": {"alarm", "pause", "pthread_sigmask", "setitimer", *(f"SIG{s}" for s in SIGNALS)},
    "socket": {"AF_UNIX", "MSG_DONTWAIT", "SO_REUSEPORT", "TCP_USER_TIMEOUT"},
    "time": {"clock_gettime", "tzset"},
    "sys": set(),
}
VALUES = {("sys", "platform"): "win32", ("os", "name"): "nt"}

real_import = builtins.__import__


class Reduced(types.ModuleType):
    def __getattr__(self, name):
        if name in NAMES[self.__name__]:
            raise AttributeError(f"Windows has no {self.__name__}.{name}")
        return VALUES.get((self.__name__, name)) or getattr(sys.modules[self.__name__], name)


def reduced_import(name, globals=None, locals=None, fromlist=(), level=0):
    ours = (globals or {}).get("__name__", "").partition(".")[0] in PACKAGES
    if ours and name in MODULES:
        raise ModuleNotFoundError(f"Windows has no module {name}")
    module = real_import(name, globals, locals, fromlist, level)
    return Reduced(name) if ours and name in NAMES else module


def unsupported(*_, **__):
    raise NotImplementedError


builtins.__import__ = reduced_import
# Windows' selector loop has neither signal handlers nor child processes.
for method in ("add_signal_handler", "remove_signal_handler", "_make_subprocess_transport"):
    setattr(asyncio.SelectorEventLoop, method, unsupported)
