"""Every threshold of the checks, the supervisor and the guard, with its unit and its reason.

A unit such as [P_max] means a share of that rating. A sound plant may have noise, a charge in 1 %
steps, a few ticks of delay, registers that refresh at 2 Hz, a damping 30 % off and a capacity 20 %
off. The times to set and to clear each fault are in the fault table.
"""

# The supervisor
GRACE_TICKS = 3  # A setpoint is held this long with nothing to go by, so a lost frame is harmless.
PROOF_TICKS = 3  # Good samples before a retake, so that one lucky sample is not enough.
UPTAKE_TICKS = 5  # Beyond its delay, a converter may take this long to say that it follows.
BACKOFF_GROWTH = 3  # [pause] Each retake that fails makes the next one wait this much longer.
PROBATION_S = 1.5  # A retake has failed if any fault ends it this soon.
LONGEST_PAUSE_S = 30.0  # Smoothing returns at most this long after a flapping fault ends.
SLOW_PROBATION_S = 120.0  # A fault that shows only under control can take this long to name.
SLOW_FIRST_PAUSE_S = 10.0  # Each trial of such a fault disturbs the grid, so even the first waits.
SLOW_LONGEST_PAUSE_S = 600.0  # Such trials then take a small share of the time.
STUCK_RETRY_S = 60.0  # A released inverter cannot move a stuck charge, so it is tried again.

# The guard and the output
RAMP_S = 2.0  # A release takes this long from the bank's rating to zero, to spare the grid a step.
PRODUCTION_STEP = 0.4  # [P_max] A tick's change that may come with no warning, as from its limit.
PRODUCTION_SLOPE = 8.0  # [P_max per radian] The PTO law at twice the RMS speed, times SPEED_STEP.

# Ranges
E_STO_MARGIN = 0.05  # [capacity] A sound sensor reads at most this far beyond either end.
ESR_DROP = 0.2  # [capacity] The drop in the ESR can take a terminal voltage this much further.
OVERLOAD = 2.0  # [rating] No power passes this. Production may also motor, down to −P_max.
REFRESH_S = 1.2  # A sound register may keep its value this long: a 1 Hz refresh, with margin.
POWER_FLOOR = 0.01  # [P_max] Unknown losses and a meter's offset. Less is no evidence.
FLOW_FLOOR = 0.02  # [P_max] A power above this is plainly flowing, whatever the meter's offset.
VISIBLE = 0.015  # [capacity] Any charge sensor shows this change, even one in whole per cent.
MAY_BE_FULL = 0.6  # [capacity] Above this, an aged or derated bank may take no more.
MAY_BE_EMPTY = 0.1  # [capacity] Below this, a converter may draw no more.
NEAR_RATING = 0.9  # [P_max] Above this, production may be held by its limit, and proves nothing.

# The innovation gate. An outlier is set aside for one tick, and a jump is also named.
CHANGE_ERROR = 0.6  # [change] A tick's predicted change is this uncertain: delay, losses, ratings.
NOISE_RATE = 0.05  # [1/reading] The noise is a mean over about two seconds of innovations.
OUTLIER_NOISES = 5.0  # [noise] Four standard deviations of Gaussian noise.
JUMP_NOISES = 8.0  # [noise] Over six standard deviations.
BURST = 4.0  # [outlier bound] Noise above this is a burst, and not the sensor's own.
BURST_OVER = 0.02  # [noise] An innovation under this is unlikely while the burst lasts.
BURST_DECAY = 0.6  # [noise] What each such reading leaves, so that recovery takes under a second.
CHARGE_OUTLIER = 0.002  # [capacity] A good sensor's resolution.
CHARGE_TIMING = 0.1  # [tick at P_max] The charge and the flow are not read at the same instant.
CHARGE_JUMP = 0.04  # [capacity] Beyond a coarse sensor's step, and enough to move P_grid.
CHARGE_NOISY = 0.02  # [capacity] With more noise, the policy flickers more than it smooths.
SPEED_OUTLIER = 0.3  # [RMS change in a tick] The acceleration explains the change this well.
SPEED_JUMP = 0.5  # [RMS speed] Several ticks' change on the steepest wave.
SPEED_NOISY = 0.2  # [peak speed] With more noise, the phase of the wave is lost.
LEAST_PEAK = 1.5  # [RMS speed] In a calm, the noise is compared with a usual wave's peak.
SPEED_STEP = 8.0  # [RMS change in a tick] No wave changes the speed by more.
SPEED_STALE = 0.5  # [peak change in a tick] The error of a prediction from an old acceleration.
PRODUCTION_OUTLIER = 0.02  # [P_max] The PTO law explains a tick's change this well.
PRODUCTION_JUMP = 0.3  # [P_max] Beyond what a wrong damping or a late speed can explain.
LONE_OUTLIER = 0.2  # [P_max] With no speed, only its own slope predicts it, and it may truly leap.
LONE_INVERTER_OUTLIER = 0.04  # [P_max] Tighter where a spike would go straight to the bank.

# Stuck readings
AT_REST = 0.2  # [RMS] No machine that swings holds a larger speed or acceleration.
LOSS_SLACK = 0.1  # [flow] Losses may keep this much from the charge.
DAMPING_SLACK = 0.3  # [production] The error of the PTO law, where nothing measures production.
AT_END = 1e-4  # [capacity] A reading that stands this near an end is at that end.
FILLING = 0.045  # [capacity] A rise of three visible steps is no drift of the sensor.
PLATEAU_S = 30.0  # No sea holds production at one value for this long, below the rating.
IDLE = 0.05  # [P_max] A machine at rest makes less, and no machine draws this much on average.
IDLE_WINDOWS = 50.0  # That average is over several waves, since a PTO may motor within one.

# Comparisons over a window
WINDOWS_PER_WAVE = 14  # Long enough to hide a few ticks of delay, and short enough to see the wave.
WINDOW_S = 0.5  # The same for an ocean swell, where a policy knows no period.
DISAGREE = 0.6  # [larger value] A ratio of 2.5, which no damping or delay explains.
AGREE = 0.35  # [larger value] A damping 30 % off still agrees.
ALARM = 1.5  # [windows of full disagreement at a wave's peak] More than a delay can add up to.
ONSET = 0.6  # [the same] A disagreement has probably begun.
PEAK_FADE = 0.97  # [per window] A peak is remembered for about two waves.
CUSUM_FLOORS = 10.0  # [floor] Added to the peak, so that a calm adds little to the score.
NOISE_FLOOR = 0.6  # [noise] More than noise alone adds to a score.
SPEED_FLOOR = 0.03  # [RMS speed] A speed sensor's resolution, over one window.

# The energy balance
BALANCE_KEPT = 0.96  # [per window] The fit remembers about two waves.
BALANCE_ENTRIES = 7.0  # [windows] Half a wave: fewer cannot tell production from P_grid.
FIT_EVERY = 4  # [windows] While all is well, to save the dearest part of a step.
BALANCE_SIGMAS = 4.0  # [standard errors] The margin on each fitted term.
RIDGE = 1e-5  # [sum of squares] Keeps the fit defined while production and P_grid are alike.
BALANCE_LOSSES = 0.03  # [flow] Losses that the gain and the weight do not take up.
BALANCE_DAMPING = 0.2  # [production] What a wrong damping leaves unexplained in one window.
COARSE = 0.005  # [capacity] The error of a reading that repeats: half a step of 1 %.
LEAST_GAIN = 0.65  # [1] A capacity 20 % off, with losses and delays,
MOST_GAIN = 1.55  # [1] in either direction.
LEAST_ROUGH_GAIN = 0.4  # [1] The same with a damping 30 % off, or a terminal voltage,
MOST_ROUGH_GAIN = 2.2  # [1] in either direction.
ROUGH_MARGINS = 2.0  # [margin] Those errors follow the waves, and do not average out as noise does.
LEAST_WEIGHT = 0.4  # [1] P_grid varies little, so its weight is known less well than the gain,
MOST_WEIGHT = 2.0  # [1] in either direction.
MOST_LAPSE = 0.4  # [1] Nearly half way from our setpoint to what the converter would do alone.
LAPSE_LOSSES = 0.4  # [unknown losses] The share of them that can look like a lapse.

# The bank's capacity
AT_CEILING = 0.012  # [capacity] A little more than one step of a sensor in whole per cent.
CEILING_SPILL = 0.05  # [capacity] Charge that must go missing at one level, to show a ceiling.
CEILING_FADE = 2e-6  # [capacity per window] The highest level seen is forgotten over hours.
CAPACITY_FITS = 300.0  # The capacity is a mean over about ten minutes.
CAPACITY_MARGIN = 0.25  # [1] A fit with a wider margin says nothing of the capacity.

# A charge that is read by the terminal voltage
ESR_MEMORY_S = 60.0  # R·C changes with age and temperature, so several waves are averaged.
ESR_PRIOR = 0.05  # [P_max] The plant file's R·C weighs as much as one such change of production.
ESR_LONGEST = 0.5  # [time to fill at P_max] A bank with a longer R·C could not give its rating.
SETTLING_S = 1.0  # What is left of the drop is low-passed, or it would make the setpoint swing.
