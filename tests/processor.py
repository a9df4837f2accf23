import numpy as np


def best_level():
    """The kernels that this processor should get, by NumPy's own reading of its flags."""
    has = np._core._multiarray_umath.__cpu_features__
    if not all(has.get(flag) for flag in ("AVX2", "FMA3", "POPCNT")):
        return "portable"
    return "avx512" if all(has[f"AVX512{part}"] for part in ("F", "BW", "DQ", "VL")) else "avx2"
