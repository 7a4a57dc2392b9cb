template:
  bootstrap: 5

reference:
  - title: Read
    contents: [read_sensors, downsample, bridge, simulate_bridge]
  - title: Set up
    contents:
      [fit_baseline, condshm-data, thermal_lag, smoothers, mewma_chart, condshm_control,
       update.condshm_baseline]
  - title: Try it out
    contents: [backtest, detectable_shift, run_length, compare_methods, simulation_studies]
  - title: Monitor
    contents: [monitor, changes, add_triggers, log_event, monitor_fleet]
  - title: Find out what happened
    contents: [movement, outlook, alarms, drift, health, contributions, reconstruct]
  - title: Show
    contents: [shm_report, condshm-plots, plot_bands]
  - title: Explore the weather's effect
    contents: [cond_mean, cond_cov, cond_pca, cond_bands]
  - title: Work with the objects
    contents: [condshm-methods, condshm-tidiers, condshm-package]

articles:
  - title: Manual
    navbar: ~
    contents: [condshm, operations, review, troubleshooting, validation, method, check, paper, performance]
