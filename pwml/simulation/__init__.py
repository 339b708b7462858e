"""ECGs and cohorts with known truth, from a dipole model.

The tests of the measuring code take their truth from it, so the two share no code.
"""

from pwml.simulation.cohort import simulate_cohort
from pwml.simulation.record import Simulated, simulate, simulate_record
from pwml.simulation.settings import SimulationSettings

__all__ = ["Simulated", "SimulationSettings", "simulate", "simulate_cohort", "simulate_record"]
