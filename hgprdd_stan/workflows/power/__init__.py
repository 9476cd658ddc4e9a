"""Power and minimum detectable effects. docs/methods/power.md gives the formulas."""
