"""The estimators, the table and the blend. They only propose: safety bounds what is sent."""
