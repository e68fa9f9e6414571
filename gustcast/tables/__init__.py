"""Users' tables. `formats` opens them, `columns` finds their roles, and `assembly` joins them as cases."""
