"""Prints the Grafana dashboard. `make dashboard` stores it as charts/headrace/files/dashboard.json."""

import re
import string

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, timeseries
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import common as options
from grafana_foundation_sdk.models import dashboard as model

SOURCE = options.DataSourceRef(type_val="prometheus", uid="${datasource}")
NEUTRAL = "text"


def of_installation(expression: str) -> str:
    """Adds the chosen installation to each metric's selector."""
    return re.sub(
        r"\b(headrace_\w+)(?:\{([^}]*)\})?",
        lambda found: found[1] + "{" + ", ".join(filter(None, ['job="$job"', found[2]])) + "}",
        expression,
    )


def query(expression: str) -> prometheus.Dataquery:
    return prometheus.Dataquery().datasource(SOURCE).expr(of_installation(expression))


def number(
    title: str, unit: str, description: str, expression: str, red_from: float | None = None
) -> stat.Panel:
    steps = [model.Threshold(value=None, color=NEUTRAL)]
    if red_from is not None:
        steps.append(model.Threshold(value=red_from, color="red"))
    return (
        stat.Panel()
        .title(title)
        .description(description)
        .datasource(SOURCE)
        .unit(unit)
        .no_value("none yet")
        .span(4)
        .height(3)
        .graph_mode(options.BigValueGraphMode.NONE)
        .thresholds(dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(steps))
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .with_target(query(expression).ref_id("A").instant())
    )


def graph(title: str, unit: str, description: str, series: dict[str, str]) -> timeseries.Panel:
    legend = common.VizLegendOptions().show_legend(True).display_mode(options.LegendDisplayMode.LIST)
    panel = (
        timeseries.Panel()
        .title(title)
        .description(description)
        .datasource(SOURCE)
        .unit(unit)
        .span(8)
        .height(8)
        .line_width(2)
        .line_interpolation(options.LineInterpolation.STEP_AFTER)
        .legend(legend.placement(options.LegendPlacement.BOTTOM))
        .tooltip(common.VizTooltipOptions().mode(options.TooltipDisplayMode.MULTI))
    )
    for letter, (name, expression) in zip(string.ascii_uppercase, series.items(), strict=False):
        panel.with_target(query(expression).ref_id(letter).legend_format(name).range())
    return panel


def rate(metric: str, by: str) -> str:
    return f"sum by ({by}) (rate({metric}[$__rate_interval]))"


def known(gauge: str) -> str:
    """A study's gauges are NaN until known, and NaN is not equal to itself."""
    return f"max({gauge} == {gauge})"


BOUND, COST, GAP = map(known, ["headrace_lower_bound", "headrace_best_cost", "headrace_gap_ratio"])
IDLE_S = "time() - max(headrace_last_progress_timestamp_seconds)"
RUNNING = 'max(headrace_studies{state="running"})'
SOLVE_TIMES = rate("headrace_solve_duration_seconds_bucket", "kind, le")

ROWS = {
    "Is my study converging?": [
        number("Gap", "percentunit", "1 - bound / cost, of the study that has run longest.", GAP),
        number("Lower bound", "locale", "No schedule can cost less.", BOUND),
        number("Best cost", "locale", "Of the best schedule so far.", COST),
        number("Iteration", "none", "As in iterations.csv.", known("headrace_iteration")),
        number("Since progress", "s", "Zero when no study runs.", f"({IDLE_S}) * {RUNNING} >= 0", 1800),
        number("Queued studies", "none", "Not yet started.", 'max(headrace_studies{state="queued"})'),
        graph("Bound and cost", "locale", "The optimum lies between them.", {"bound": BOUND, "cost": COST}),
        graph(
            "Gap and target",
            "percentunit",
            "The study ends when they meet.",
            {"gap": GAP, "target": known("headrace_target_gap_ratio")},
        ).min(0),
        graph(
            "Coupling violation",
            "suffix: hm³",
            "How far periods disagree on the reservoir volumes between them while water is priced.",
            {"violation": known("headrace_coupling_violation_hm3")},
        ).min(0),
    ],
    "Which constraints are violated?": [
        graph(
            "Line overload",
            "suffix: MW",
            "The largest that the latest solves had to cut off. The final schedule has none.",
            {"overload": known("headrace_line_violation_mw")},
        ).min(0),
        graph(
            "Undeliverable gas",
            "suffix: MMBtu/h",
            "The largest shortfall that the latest solves had to cut off.",
            {"shortfall": known("headrace_gas_violation_mmbtu_h")},
        ).min(0),
        graph(
            "Cuts and gas checks",
            "suffix: /min",
            "Cuts die away once the limits that bind are known.",
            {
                "{{kind}} cuts": "60 * " + rate("headrace_cuts_total", "kind"),
                "{{outcome}} hours": "60 * " + rate("headrace_gas_checks_total", "outcome"),
            },
        ),
    ],
    "Is the fleet busy?": [
        graph(
            "Slots",
            "none",
            "A slot solves one subproblem on one core.",
            {
                "busy": "sum(headrace_busy_slots)",
                "all": "sum(headrace_slots)",
                "workers": "max(headrace_workers)",
            },
        ).min(0),
        graph(
            "Subproblems",
            "none",
            "More workers help only while some wait.",
            {
                "running": "max(headrace_running_subproblems)",
                "waiting": "max(headrace_pending_subproblems - headrace_running_subproblems)",
            },
        ).min(0),
        graph(
            "Solve time, 95th percentile",
            "s",
            "By kind of subproblem.",
            {"{{kind}}": f"histogram_quantile(0.95, {SOLVE_TIMES})"},
        ),
    ],
    "Why is work waiting?": [
        graph(
            "Waiting studies",
            "none",
            "By reason. Only `turn` is normal: other studies have the slots.",
            {"{{reason}}": "sum by (reason) (headrace_studies_waiting)"},
        ).min(0),
        graph(
            "Studies",
            "none",
            "A study that makes way goes back to the queue, and keeps its work.",
            {
                "{{state}}": 'max by (state) (headrace_studies{state=~"queued|running"})',
                "made way, an hour": "3600 * " + rate("headrace_studies_preempted_total", "job"),
            },
        ).min(0),
        graph(
            "Market calls",
            "none",
            "The solvers kept for CommitUnits, and the calls that wait for one.",
            {
                "busy": "sum(headrace_busy_commit_slots)",
                "kept": "sum(headrace_commit_slots)",
                "waiting": "sum(headrace_waiting_commits)",
            },
        ).min(0),
    ],
    "Is the state safe?": [
        graph(
            "Coordinators",
            "none",
            "Exactly one should lead, and all should reach the database.",
            {
                "running": "count(headrace_leader)",
                "leading": "sum(headrace_leader)",
                "with the database": "sum(headrace_database_up)",
            },
        ).min(0),
        graph(
            "Disk",
            "bytes",
            "New studies are refused when the free space is below the least.",
            {
                "free": "min(headrace_disk_free_bytes)",
                "least": "max(headrace_disk_min_free_bytes)",
                "ended studies": "max(headrace_stored_bytes)",
            },
        ).min(0),
        graph(
            "Expired and damaged",
            "suffix: /h",
            "Studies removed by retention, and reads that failed their checksum.",
            {
                "expired by {{reason}}": "3600 * " + rate("headrace_studies_expired_total", "reason"),
                "damaged reads": "3600 * " + rate("headrace_damaged_reads_total", "job"),
            },
        ).min(0),
    ],
    "What is failing?": [
        graph(
            "Failed calls",
            "reqps",
            "By method and status code, against all calls.",
            {
                "{{grpc_method}} {{grpc_code}}": rate(
                    'headrace_rpc_requests_total{grpc_code!="OK"}', "grpc_method, grpc_code"
                ),
                "all calls": rate("headrace_rpc_requests_total", "job"),
            },
        ),
        graph(
            "Retries",
            "suffix: /min",
            "Subproblems sent again because a worker was lost, late, busy or in error.",
            {"{{reason}}": "60 * " + rate("headrace_task_retries_total", "reason")},
        ),
        graph(
            "Failed studies and lost targets",
            "none",
            "Failed studies that the coordinator holds, and processes that Prometheus cannot scrape.",
            {
                "failed studies": 'max(headrace_studies{state="failed"})',
                "targets down": 'sum(1 - up{job="$job"})',
            },
        ).min(0),
        graph(
            "Sign-in",
            "none",
            "Refused callers are under Failed calls, as UNAUTHENTICATED or PERMISSION_DENIED.",
            {
                "faulty lines of the users file": "max(headrace_users_file_faults)",
                "failed fetches of keys, an hour": "3600 * "
                + rate("headrace_oidc_fetch_failures_total", "job"),
            },
        ).min(0),
        graph(
            "Memory for requests",
            "percentunit",
            "The estimated share that open calls have, on each server.",
            {"{{instance}}": "headrace_request_memory_bytes / headrace_request_memory_limit_bytes"},
        ).min(0),
    ],
}


def render() -> str:
    board = (
        dashboard.Dashboard("Headrace")
        .uid("headrace")
        .tags(["headrace"])
        .refresh("10s")
        .time("now-30m", "now")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .with_variable(dashboard.DatasourceVariable("datasource").label("Data source").type("prometheus"))
        .with_variable(
            dashboard.QueryVariable("job")
            .label("Installation")
            .datasource(SOURCE)
            .query("label_values(headrace_build_info, job)")
            .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        )
    )
    for question, panels in ROWS.items():
        board.with_row(dashboard.Row(question))
        for panel in panels:
            board.with_panel(panel)
    built = board.build()
    for position, placed in enumerate(built.panels, start=1):
        placed.id_val = position
    return JSONEncoder(sort_keys=True, indent=2).encode(built)


if __name__ == "__main__":
    print(render())
