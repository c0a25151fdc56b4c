"""The ports of a stream with a constant specific heat."""

from cosimmer_fmus import Component, Input, Output, Port
from cosimmer_fmus.physics.stages import Ramp, ramp


def inlet_port(m_flow: float, temperature: float) -> Port:
    """The arguments are what it holds while unconnected."""
    return Port(
        m_flow=Input(m_flow, "kg/s", at_least=0, nominal=1.0, doc="Mass flow in"),
        T=Input(temperature, "K", above=0, nominal=600.0, doc="Temperature in"),
    )


def outlet_port(inlet: str) -> Port:
    """It passes on the flow of the port named `inlet`, at a temperature that is a state."""
    return Port(
        m_flow=Output("kg/s", depends_on=f"{inlet}.m_flow", nominal=1.0, doc="Mass flow out"),
        T=Output("K", nominal=600.0, doc="Temperature out"),
    )


def inflow(component: Component, inlet: str, cp: float, duration: float) -> tuple[Ramp, Ramp]:
    """Flow times specific heat, and temperature, over the step that the component is taking."""
    port = getattr(component, inlet)
    first, last = ramp(component, inlet + ".m_flow", port.m_flow, duration)
    return (max(first, 0.0) * cp, max(last, 0.0) * cp), ramp(component, inlet + ".T", port.T, duration)
