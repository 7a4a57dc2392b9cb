name: Monitoring report
description: The status of one monitored structure, as written by shm_report().
create_dir: false
