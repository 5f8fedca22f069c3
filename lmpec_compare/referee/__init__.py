"""The referee: feasibility, verdicts, certificates and the big-M audit."""
