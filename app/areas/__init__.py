"""The areas that warnings are issued for, and their chances."""
