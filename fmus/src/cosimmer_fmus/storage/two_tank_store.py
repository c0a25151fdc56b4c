from cosimmer_fmus.storage.two_zone_base import TwoZoneBase


class TwoTankStore(TwoZoneBase):
    """A hot and a cold tank, each well mixed and large enough for all the liquid.

    Each loses heat in proportion to the liquid in it.
    """

    def start(self, time: float) -> None:
        super().start(time)
        self.tanks = 2.0
