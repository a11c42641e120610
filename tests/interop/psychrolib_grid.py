"""Prints tests/fixtures/psychrolib.csv, the reference for the WRF07's derived values."""

import itertools

import psychrolib


def grid() -> str:
    psychrolib.SetUnitSystem(psychrolib.SI)
    lines = [
        "# Computed with PsychroLib 2.5.0 by tests/interop/psychrolib_grid.py",
        "celsius,percent,metres,g_per_m3,kj_per_kg,dew_point",
    ]
    for celsius, percent, metres in itertools.product(
        range(0, 51, 5), [5, *range(10, 101, 10)], range(0, 3001, 1000)
    ):
        pressure = psychrolib.GetStandardAtmPressure(metres)
        ratio = psychrolib.GetHumRatioFromRelHum(celsius, percent / 100, pressure)
        absolute = 1000 * ratio / psychrolib.GetMoistAirVolume(celsius, ratio, pressure)
        enthalpy = psychrolib.GetMoistAirEnthalpy(celsius, ratio) / 1000
        dew_point = psychrolib.GetTDewPointFromRelHum(celsius, percent / 100)
        lines.append(f"{celsius},{percent},{metres},{absolute:.3f},{enthalpy:.2f},{dew_point:.2f}")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    print(grid(), end="")
