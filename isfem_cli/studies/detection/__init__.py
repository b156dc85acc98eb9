"""The probability of detection: the curve of a model, and the fits of MIL-HDBK-1823A to specimens."""
