"""Many sets of parameters, held as columns so that no Python object is made for each."""
