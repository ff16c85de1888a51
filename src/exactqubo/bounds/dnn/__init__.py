"""The doubly non-negative (DNN) relaxation, with the RLT products of each row and each variable."""
