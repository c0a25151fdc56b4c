from cosimmer_fmus import Books
from cosimmer_fmus.particles.stream_base import TRICKLE, ParticleStreamBase, particle_inlet, particle_outlet

_PORTS = ("inlet", "branch", "outlet")


class ParticleMixer(ParticleStreamBase):
    """Joins two streams of particles."""

    inlet = particle_inlet(30.0, 1023.15)
    branch = particle_inlet(0.0, 1023.15)
    outlet = particle_outlet(["inlet.m_flow", "branch.m_flow"], ["inlet", "branch"])
    energy = Books("J", via=_PORTS)
    mass = Books("kg", via=_PORTS)

    def step(self, time: float, duration: float) -> None:
        masses = self.inlet.m_flow * duration, self.branch.m_flow * duration
        heats = self.carried(masses[0], self.inlet.T), self.carried(masses[1], self.branch.T)
        for books, (straight, joining) in ((self.mass, masses), (self.energy, heats)):
            books.receive(straight, "inlet")
            books.receive(joining, "branch")
            books.deliver(straight + joining, "outlet")

    def update(self, time: float) -> None:
        inlet, branch = self.inlet, self.branch
        self.outlet.m_flow = inlet.m_flow + branch.m_flow
        share = (branch.m_flow + TRICKLE) / (self.outlet.m_flow + 2 * TRICKLE)
        self.outlet.T = inlet.T + share * (branch.T - inlet.T)
