"""The fields of an item that records cannot give, and that a fit therefore takes from the user."""

COSTS = ("replacement_cost", "failure_cost")
TERMS = (*COSTS, "inspection_cost", "availability")
OPERATION = (
    *("sudden_scale", "sudden_shape", "hidden_failures"),
    *("replacement_delay", "downtime_cost", "discount_rate"),
)
