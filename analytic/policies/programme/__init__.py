"""The dynamic programmes behind `sequential`: on wear alone, or on age and wear."""
