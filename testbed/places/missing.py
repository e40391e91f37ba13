"""`python -m testbed.places.missing auto|guest` prints the system packages that the set-up script has to install."""

import sys

from testbed.errors import CannotRun
from testbed.places import needs

if __name__ == "__main__":
    try:
        print(*needs.packages(needs.to_install(guest_wanted="guest" in sys.argv[1:])))
    except CannotRun as error:
        sys.exit(f"set-up: {error}")
