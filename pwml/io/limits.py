"""Bounds on input, each above anything real. Past one, a file is refused before it is loaded."""

from pwml.errors import InputError

MAX_CHANNELS = 1024  # body-surface mapping uses up to about 350
MAX_DURATION_S = 62 * 86_400  # patch monitors record for up to 30 days
MIN_RATE_HZ = 40.0  # wearables go down to about 50 Hz
MAX_RATE_HZ = 100_000.0  # pacemaker-pulse recorders reach 75 kHz
MAX_VALUES_A_SECOND = 2_000_000  # in all channels: 350 at 4 kHz, or 12 at 100 kHz
MAX_LOADED_VALUES = 250_000_000  # 2 GB of float64: a day of 12 leads at 200 Hz
MAX_TEXT_BYTES = 2**30  # signals and tables; also a workbook once unzipped
MAX_VENDOR_BYTES = 2**28  # XML, DICOM, SCP-ECG and annotations, which are read whole
MAX_HEADER_BYTES = 2**24  # a WFDB header lists every segment
MAX_LINE_CHARACTERS = 2**22
MAX_ROWS = 2_000_000
MAX_COLUMNS = 50_000
MAX_FEATURES = 10_000  # columns of a table of features, each of which a study models
MAX_CELLS = 100_000_000
MAX_XML_ELEMENTS = 1_000_000
MAX_YAML_BYTES = 2**20
MAX_YAML_VALUES = 100_000  # with aliases expanded
MAX_NESTING = 64
MAX_ARRAYS = 1_000_000  # in a file, groups and cells included
_MAX_ZIP_RATIO = 200  # a worksheet's XML shrinks about tenfold
_ALWAYS_UNZIPPED_BYTES = 2**24


def check_limit(count: float, limit: float, what: str) -> None:
    """Refuse more than `limit` of `what`, a plural noun."""
    if count > limit:
        raise InputError(
            f"it has more than {limit:,.0f} {what}, which is pwml's limit. "
            "Check that it is the right file and undamaged, or split it."
        )


def check_unpacked(unpacked_bytes: int, packed_bytes: int) -> None:
    """Refuse compressed data whose compression ratio is higher than that of real data."""
    allowed = min(max(_MAX_ZIP_RATIO * packed_bytes, _ALWAYS_UNZIPPED_BYTES), MAX_TEXT_BYTES)
    check_limit(unpacked_bytes, allowed, "bytes once unzipped")
