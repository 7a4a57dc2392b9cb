# The job's options: one table for the parser and the help. A value in the plural is a list.

job_options <- utils::read.table(sep = "|", quote = "", strip.white = TRUE, header = TRUE, text = "
  group   | flag           | value    | help
  model   | confounders    | NAMES    | columns such as temperature, with commas between them
  model   | phase1-end     | TIME     | the end of the healthy period; a later one refits
  model   | sensors        | NAMES    | the columns to monitor (default: all the others)
  model   | lag            | NAMES    | columns whose history enters the mean as a curve
  model   | formula        | TEXT     | in place of those names, as '. ~ temp + wind'
  model   | exclude        | PERIODS  | to leave out of Phase I, as 2024-02-01/2024-02-07
  model   | every          | STEP     | average to this step first, such as '1 hour'
  model   | arl0           | DURATION | time between false alarms (default: '30 days')
  model   | change-arl0    | DURATION | between false changes (default: 120 times that)
  model   | kappa          | NUMBER   | the chart's weight (default: 0.2)
  model   | confidence     | NUMBER   | reach that ARL0 with this confidence
  model   | follow         | DURATION | the level's half-life, or FALSE for a fixed level
  model   | rate           | RATES    | expected movement a year, as s1=2,s2=-0.5
  model   | watch          | WHAT     | mean (the default), covariance or both
  model   | seed           | NUMBER   | for the bootstrap (default: 1)
  plan    | events         | FILE     | a table of time, type, sensors, end, note, rate
  plan    | triggers       | FILE     | a table of sensor, on, level, lower, upper, over, hold
  plan    | learn          | DURATION | take healthy rows into the baseline this often
  plan    | max-age        | DURATION | older readings are no data (default: see below), or never
  plan    | phase1-start   | TIME     | earlier rows are left out, and later ones believed
  plan    | withdraw       | PERIODS  | forget the rows there that the files no longer have
  reading | na             | CODES    | codes for missing, such as -200,-9999
  reading | tz             | ZONE     | the zone of times that state none (default: UTC)
  reading | time           | COLUMN   | the column, or columns, of the time
  reading | format         | TEXT     | the form of the times, as '%d.%m.%Y %H:%M'
  reading | origin         | TIME     | what times in seconds count from
  reading | date-order     | ORDER    | dmy, mdy or ymd
  reading | decimal        | MARK     | . or ,
  reading | encoding       | NAME     | such as CP1250
  reading | skip           | NUMBER   | lines to pass over at the top
  reading | header         | LINE     | the line of the names, or FALSE
  reading | long           | COLUMN   | a long table's columns of names, then of values
  reading | duplicates     | HOW      | what to do with different readings at one time
  reading | sheet          | NAME     | a workbook's sheet
  output  | out            | FOLDER   | for state, status and report (default: condshm-output)
  output  | title          | TEXT     | the report's heading
  output  | units          | UNITS    | as s1=mm,s2=mm, or one unit for all sensors
  output  | corrected      | FILE     | write the readings with the weather removed
  output  | notify         | COMMAND  | run it when there is news, which it gets as its input
  output  | notify-timeout | DURATION | how long that may take (default: '30 sec')
  output  | notify-format  | FORMAT   | text (the default) or json
  output  | remind         | DURATION | tell an open alarm again until it is acknowledged
  output  | quiet          |          | print only news, warnings and errors
")

flags_of <- function(group) job_options$flag[job_options$group == group]

exit_codes <- c(
  "in control" = 0L, failure = 1L, alarm = 2L, "no data" = 3L, degraded = 4L, warning = 5L
)

job_files <- c(
  status.json = "the status, for programs", report.html = "the owner's report",
  episodes.csv = "the chart's episodes", news.jsonl = "all news, with --notify or --quiet",
  state.rds = "the run, for R", job.sqlite = "all rows and news; back this one file up"
)

job_help <- function() {
  headings <- c(
    model = "The model (fixed by the first run)", plan = "The monitoring plan",
    reading = "Reading (see ?read_sensors)", output = "Output"
  )
  lines <- paste0(
    "  ", format(paste0("--", job_options$flag, " ", job_options$value)), " ", job_options$help
  )
  meanings <- c(
    "", ", with the cause on standard error", ": a step, a red level, or the chart above its limit",
    ": nothing after Phase I, nothing usable in the last day, or too old",
    ": a sensor, a confounder or the clock is faulty", ": creep, or an amber level"
  )
  c(
    "Usage: Rscript monitor.R --confounders NAMES --phase1-end TIME [options] FILE...", "",
    "Fits a baseline to the logger files' rows before TIME, and monitors the later ones. Each",
    "further run adds the rows that are new. A FILE may be a folder or a quoted pattern. Without",
    "--max-age, there is no data once no new row has come for a day and ten spacings.",
    unlist(lapply(names(headings), \(own) c("", headings[[own]], lines[job_options$group == own]))),
    "", "Files in --out", paste0("  ", format(names(job_files)), "  ", job_files),
    "", "Exit codes", paste0("  ", exit_codes, "  ", names(exit_codes), meanings)
  )
}
