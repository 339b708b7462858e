"""ECGs and cohorts with known truth, from a dipole model.

It is the oracle of the measuring code's tests, and shares no code with it.
"""

from pwml.simulation.cohort import simulate_cohort
from pwml.simulation.record import Simulated, simulate, simulate_record
from pwml.simulation.settings import SimulationSettings

__all__ = ["Simulated", "SimulationSettings", "simulate", "simulate_cohort", "simulate_record"]
