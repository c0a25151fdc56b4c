"""Made-up weather and a made-up heliostat field, written in each layout that users have."""

from datetime import datetime, timedelta

import numpy as np

from cosimmer_fmus.physics.sun import AXIAL_TILT, to_horizon


def started(component):
    """With its warnings collected in `told`."""
    component.told = []
    component._warn = component.told.append
    component.start(0.0)
    component.update(0.0)
    return component


def clear_sky(hours, longitude, zone):
    """DNI at hours of local standard time, symmetric about mean solar noon."""
    return np.round(900 * np.maximum(np.cos(np.radians(15 * (hours - zone - 12) + longitude)), 0), 1)


def stamps(count, minutes=60, first=0, year=2001):
    return [datetime(year, 1, 1) + timedelta(minutes=first + minutes * index) for index in range(count)]


def sam_csv(
    longitude=15.0, zone=1.0, latitude=40.0, *, minutes=60, first=30, year=2001, stamped=None, late=0
):
    """`stamped` is the zone of the stamps, as in NSRDB's files; the light comes `late` hours late."""
    stamped = zone if stamped is None else stamped
    count = (366 if year % 4 == 0 else 365) * 1440 // minutes
    dni = clear_sky((first + minutes * np.arange(count)) / 60 - late, longitude, stamped)
    lines = [
        "Source,Latitude,Longitude,Time Zone,Local Time Zone",
        f"made up,{latitude},{longitude},{stamped},{zone}",
        "Year,Month,Day,Hour,Minute,DNI,DHI,Temperature",
        *(
            f"{year},{at.month},{at.day},{at.hour},{at.minute},{beam},{beam / 10:.2f},{at.month}"
            for at, beam in zip(stamps(count, minutes, first, year), dni, strict=True)
        ),
    ]
    return "\n".join(lines) + "\n"


def epw(longitude=15.0, zone=1.0, *, comment="", sampled=0.5):
    """Each record holds the light of `sampled` hours after the start of its hour."""
    dni = clear_sky(np.arange(8760) + sampled, longitude, zone)
    lines = [
        f"LOCATION,Nowhere,-,-,made up,0,40.0,{longitude},{zone},0",
        *("DESIGN CONDITIONS,0", "TYPICAL/EXTREME PERIODS,0", "GROUND TEMPERATURES,0"),
        *("HOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0", "COMMENTS 1,", f"COMMENTS 2,{comment}"),
        "DATA PERIODS,1,1,Data,Monday,1/1,12/31",
        *(
            f"2001,{at.month},{at.day},{at.hour + 1},0,?,{at.hour + 1},0,50,101325,0,0,0,0,{beam},0"
            + ",0" * 19
            for at, beam in zip(stamps(8760), dni, strict=True)
        ),
    ]
    return "\n".join(lines) + "\n"


def field_efficiency(azimuth, elevation, latitude=36.1):
    """Best with the sun on the equator's side, and better in the afternoon, so that a mirror image shows."""
    around, up = np.radians(azimuth), np.radians(elevation)
    preference = -0.12 * np.sign(latitude) * np.cos(around) - 0.05 * np.sin(around)
    return 0.3 + 0.35 * np.sin(up) + np.cos(up) * preference


def _matrix(rows, columns, value, separator, name=""):
    lines = [["0", *map(str, columns)]]
    lines += [[str(row), *(f"{value(row, column):.6f}" for column in columns)] for row in rows]
    head = f"#1\ndouble {name}({len(rows) + 1},{len(columns) + 1})\n" if name else ""
    return head + "".join(separator.join(line) + "\n" for line in lines)


def field_layouts(latitude=36.1):
    """The text of the same field in each layout."""

    def sky(azimuth, elevation):
        return field_efficiency(azimuth, elevation, latitude)

    def clock(declination, hour_angle):
        return max(sky(*to_horizon(latitude, declination, hour_angle)), 0.0)

    def declination_at(longitude):
        return np.degrees(np.arcsin(np.sin(np.radians(AXIAL_TILT)) * np.sin(np.radians(longitude))))

    def from_equator(elevation, azimuth):
        return sky(180 + azimuth if latitude >= 0 else -azimuth, elevation)

    paths = [
        to_horizon(latitude, day, hour)
        for day in np.linspace(-23.4, 23.4, 8)
        for hour in range(-120, 121, 10)
    ]
    suns = [(azimuth, elevation, sky(azimuth, elevation)) for azimuth, elevation in paths if elevation > 1]
    azimuths, hours = range(0, 360, 30), range(-180, 181, 15)
    elevations = [89.5, 83, 75, 60, 45, 30, 15, 2]
    return {
        "SolarPILOT CSV": _matrix(azimuths, elevations, sky, ", "),
        "SolarPILOT Modelica": _matrix(azimuths, elevations[::-1], sky, ", ", "eta_field"),
        "SAM eta_map": "".join(f"{a:.4f},{90 - e:.4f},{eta:.6f}\n" for a, e, eta in suns),
        "SAM opteff_table": "".join(f"{a - 180:.4f},{90 - e:.4f},{eta:.6f}\n" for a, e, eta in suns),
        "named columns": "eta,Sun elevation,Azimuth from north\n"
        + "".join(f"{eta:.6f},{e:.4f},{a:.4f}\n" for a, e, eta in suns),
        "SolarTherm azimuth": _matrix(range(0, 91, 10), hours, from_equator, " ", "optics"),
        "SolarTherm ecliptic": _matrix(
            range(-90, 91, 15), hours, lambda day, hour: clock(declination_at(day), hour), "\t", "optics"
        ),
        "Solstice": _matrix(np.linspace(-23.45, 23.45, 9).round(4), hours, clock, " ", "optics"),
    }
