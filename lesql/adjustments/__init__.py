"""The small fits that SQL applies to patients: weights, deaths after loss and missing CD4."""
