"""The sun's place in the sky, in degrees (Duffie and Beckman, Solar Engineering of Thermal Processes, ch. 1).

Azimuth runs clockwise from north. The hour angle is negative in the morning.
"""

from math import asin, atan2, cos, degrees, radians, sin

AXIAL_TILT = 23.44


def to_horizon(latitude: float, declination: float, hour_angle: float) -> tuple[float, float]:
    """Azimuth and elevation."""
    site, season, hour = radians(latitude), radians(declination), radians(hour_angle)
    along_noon = cos(season) * cos(hour)
    north = sin(season) * cos(site) - along_noon * sin(site)
    up = sin(season) * sin(site) + along_noon * cos(site)
    return degrees(atan2(-cos(season) * sin(hour), north)) % 360, degrees(asin(min(max(up, -1.0), 1.0)))


def to_equator(latitude: float, azimuth: float, elevation: float) -> tuple[float, float]:
    """Declination and hour angle. The turn between the two frames is its own inverse."""
    hour_angle, declination = to_horizon(latitude, elevation, azimuth)
    return declination, (hour_angle + 180) % 360 - 180


def ecliptic_longitude(declination: float) -> float:
    """From the March equinox, folded into -90 to 90."""
    return degrees(asin(min(max(sin(radians(declination)) / sin(radians(AXIAL_TILT)), -1.0), 1.0)))


def cos_incidence(azimuth: float, elevation: float, facing: float, tilt: float) -> float:
    """Of the beam on a tilted plane; negative when the sun is behind it."""
    height, slope = radians(elevation), radians(tilt)
    return sin(height) * cos(slope) + cos(height) * sin(slope) * cos(radians(azimuth - facing))


def sun_paths(latitude: float, declination: float, lowest: float = 0.0) -> list[tuple[float, float]]:
    """Azimuth and elevation every ten minutes of a day, while the sun is above `lowest`."""
    places = (to_horizon(latitude, declination, 2.5 * step) for step in range(-71, 72))
    return [place for place in places if place[1] > lowest]
