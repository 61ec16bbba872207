"""From a speed record to a policy: series, model fit and solver."""
