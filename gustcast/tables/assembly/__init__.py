"""From the tables of all input files to one checked set of cases."""
