"""`launch.py SECONDS COMMAND…` runs the command, then prints its exit status and peak bytes on a last line.

A child's peak memory starts from its parent's, so a parent that holds the inputs cannot measure it.
"""

import os
import signal
import sys


def main() -> None:
    child = os.posix_spawnp(sys.argv[2], sys.argv[2:], os.environ)
    expired = False

    def expire(*_: object) -> None:
        nonlocal expired
        expired = True
        os.kill(child, signal.SIGKILL)

    signal.signal(signal.SIGALRM, expire)
    signal.setitimer(signal.ITIMER_REAL, float(sys.argv[1]))
    _, status, usage = os.wait4(child, 0)
    signal.setitimer(signal.ITIMER_REAL, 0)
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(f"\n{'timeout' if expired else os.waitstatus_to_exitcode(status)} {peak}")


if __name__ == "__main__":
    main()
