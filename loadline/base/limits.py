"""The largest inputs that loadline accepts. They stop a wrong or damaged file, not real work."""

from loadline.base.errors import InputError

MAX_FILE_BYTES = 4_000_000_000  # of one file, also once unpacked
MAX_SAMPLES = 200_000_000  # of one scope trace, all channels together
MAX_RECORDS = 1_000_000
MAX_GRID_NODES = 20_000_000
MAX_SWEEP_POINTS = 50_000_000
LARGEST_DBM = 200.0  # in size: anything beyond is not a power in dBm
MAX_COLUMNS = 20_000  # of a table


def check_limit(count: int, limit: int, what: str) -> None:
    """Refuse a `count` past `limit`. `what` names the things counted: ``"samples in a.csv"``."""
    if count > limit:
        raise InputError(
            f"Too many {what}: {count:,}, where the limit is {limit:,}. "
            "If that number is right, split the work into smaller parts."
        )
