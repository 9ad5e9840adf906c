import numpy as np
from ..numeric.life_data import LifeData


def read_life_data(p):
    return LifeData(*np.loadtxt(p, delimiter=",", skiprows=1).T)
