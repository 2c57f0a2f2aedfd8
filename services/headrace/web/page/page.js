// Every text from the server reaches the page as a text node, and never as markup.

import { findProvider, leaveFor, tokenOnReturn } from "./sign-in.js";

const TOKEN = "headrace-token";
const WORKBOOK = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet";
const POLL_MS = 1500;
const PAGE = 50;
const MOST = 1000;

const $ = (id) => document.getElementById(id);
const rows = new Map(); // by study's name; a row is kept while it is unchanged, and so keeps the focus
let caller = null;
let pageSize = PAGE;
let listings = 0;

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children.filter(Boolean));
  return made;
}

function tell(kind, text, items = []) {
  const list = items.length > 0 && element("ul", "", ...items.map((item) => element("li", "", item)));
  $("notice").replaceChildren(element("div", "", text, list));
  $("notice").className = `message ${kind}`;
  $("notice").hidden = !text;
}

function complain(error) {
  const faults = error.faults ?? [];
  tell("bad", faults.length > 1 ? "The server refused it:" : error.message, faults.length > 1 ? faults : []);
}

const attempt = (action) => async (event) => {
  event?.preventDefault();
  await action(event).catch(complain);
};

async function request(path, type, body) {
  const token = sessionStorage.getItem(TOKEN);
  const headers = { ...(token && { Authorization: `Bearer ${token}` }), ...(type && { "Content-Type": type }) };
  const response = await fetch(path, { method: type ? "POST" : "GET", headers, body }).catch(() => {
    throw new Error("The server cannot be reached.");
  });
  if (response.ok) return response;
  const status = await response.json().catch(() => ({ message: `The server answered ${response.status}.` }));
  const violations = (status.details ?? []).flatMap((detail) => detail.fieldViolations ?? []);
  const faults = violations.map((each) => `${each.field}: ${each.description}`);
  throw Object.assign(new Error(status.message), { status: response.status, faults });
}

async function call(method, message) {
  const path = `headrace.v1.CoordinatorService/${method}`;
  return (await request(path, "application/json", JSON.stringify(message))).json();
}

function show(who) {
  caller = who;
  $("caller").textContent = who?.name ? `${who.name} (${who.role})` : "";
  $("sign-out").hidden = !(who && sessionStorage.getItem(TOKEN));
  $("sign-in").hidden = Boolean(who);
  $("submit").hidden = !who || who.role === "read";
  $("studies").hidden = !who;
  $("mine-label").hidden = !who?.name;
  rows.clear();
  $("rows").replaceChildren();
}

async function signOut() {
  sessionStorage.removeItem(TOKEN);
  $("report").close();
  show(null);
  const provider = await findProvider();
  $("provider").hidden = !provider;
  $("provider").onclick = attempt(() => leaveFor(provider));
}

async function signIn(token) {
  if (token && !/^[ -~]+$/.test(token)) throw new Error("A token has only ASCII characters.");
  if (token) sessionStorage.setItem(TOKEN, token);
  const offered = sessionStorage.getItem(TOKEN);
  try {
    show(await (await request("caller")).json());
  } catch (error) {
    await signOut();
    if (offered || error.status !== 401) throw error;
  }
  await refresh();
}

const words = (value) => value.replace(/^[A-Z]+_/, "").replaceAll("_", " ").toLowerCase();
const money = (value) => (Number.isFinite(value) ? value.toLocaleString([], { maximumFractionDigits: 0 }) : "");
const percent = (value) => (Number.isFinite(value) ? `${(100 * value).toFixed(2)}%` : "");
const isActive = (study) => ["STATE_QUEUED", "STATE_RUNNING"].includes(study.state);

function figures(study) {
  const { progress, summary, policySummary } = study;
  if (study.state === "STATE_SUCCEEDED" && summary) return [summary.expectedCost, summary.lowerBound, summary.gap];
  if (study.state === "STATE_SUCCEEDED" && policySummary) {
    return [policySummary.simulatedCost, policySummary.lowerBound, policySummary.gap];
  }
  return [progress?.bestCost, progress?.lowerBound, progress?.gap];
}

function detail(study) {
  if (study.state === "STATE_FAILED") return study.failure?.message;
  if (study.state === "STATE_SUCCEEDED") return words((study.summary ?? study.policySummary).status);
  if (!isActive(study)) return "";
  if (study.waiting) return study.waiting.message;
  if (study.waitingForWorkers) return "waiting for a worker";
  const { phase, done, total } = study.progress ?? {};
  return total ? `${phase}: ${done} of ${total}` : phase;
}

function button(label, study, action) {
  const made = element("button", "", label);
  made.ariaLabel = `${label}: ${study.displayName}`;
  made.onclick = attempt(async () => {
    made.disabled = true;
    await action(study).finally(() => (made.disabled = false));
    await refresh();
  });
  return made;
}

function actions(study) {
  const mayChange = caller.role === "admin" || (caller.role === "submit" && caller.name === study.owner);
  const cancel = async () => confirm(`Cancel “${study.displayName}”?`) && call("CancelStudy", { name: study.name });
  const timedOut = (study.summary ?? study.policySummary)?.status === "STATUS_TIME_LIMIT";
  const unfinished = !isActive(study) && (study.state !== "STATE_SUCCEEDED" || timedOut);
  return [
    mayChange && isActive(study) && button("Cancel", study, cancel),
    mayChange && unfinished && button("Retry", study, () => call("RetryStudy", { name: study.name })),
    study.state === "STATE_SUCCEEDED" && button("Report", study, openReport),
  ];
}

function cells(study) {
  const [cost, bound, gap] = figures(study);
  const when = new Date(study.createTime).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
  const kind = ["KIND_POLICY", "KIND_SIMULATE"].includes(study.kind) && words(study.kind);
  const about = [study.name.replace("studies/", ""), kind, when].filter(Boolean).join(" · ");
  const state = words(study.state);
  const total = study.state === "STATE_RUNNING" && study.progress?.total;
  const bar = total && Object.assign(element("progress", ""), { max: total, value: study.progress.done });
  const labelled = (label, className, text) => {
    const cell = element("td", className, text && element("bdi", "", text));
    cell.dataset.label = label;
    return cell;
  };
  return [
    element("td", "study", element("bdi", "", study.displayName), element("small", "", about)),
    labelled("Owner", "owner", study.owner),
    element("td", "state", element("span", `badge ${state}`, state), bar, element("small", "", detail(study))),
    labelled("Cost", "number", money(cost)),
    labelled("Bound", "number", money(bound)),
    labelled("Gap", "number", percent(gap)),
    element("td", "actions", ...actions(study)),
  ];
}

function rowOf(study) {
  const made = cells(study);
  if (!rows.has(study.name)) rows.set(study.name, element("tr", "", ...made));
  const row = rows.get(study.name);
  [...row.cells].forEach((cell, index) => cell.isEqualNode(made[index]) || cell.replaceWith(made[index]));
  return row;
}

async function refresh() {
  if (!caller) return;
  const listing = ++listings;
  try {
    const { studies, nextPageToken } = await call("ListStudies", { pageSize });
    if (listing !== listings || !caller) return; // overtaken
    const shown = studies.filter((study) => !$("mine").checked || study.owner === caller.name).map(rowOf);
    const present = [...$("rows").children];
    if (shown.length !== present.length || shown.some((row, index) => row !== present[index])) {
      $("rows").replaceChildren(...shown);
    }
    $("empty").hidden = shown.length > 0;
    $("older").hidden = !nextPageToken || pageSize >= MOST;
    $("connection").hidden = true;
  } catch (error) {
    if (error.status === 401 || error.status === 403) {
      complain(error);
      return signOut();
    }
    $("connection").textContent = `This list may be out of date. ${error.message}`;
    $("connection").hidden = false;
  }
}

async function openReport(study) {
  const html = await (await request(`${study.name}/results/report.html`)).text();
  const frame = Object.assign(element("iframe", ""), { title: "Report", src: "viewer.html" });
  frame.setAttribute("sandbox", "allow-scripts allow-downloads");
  frame.addEventListener("load", () => frame.contentWindow.postMessage(html, "*"), { once: true });
  $("report-title").textContent = study.displayName;
  $("save").onclick = () => {
    const href = URL.createObjectURL(new Blob([html], { type: "application/octet-stream" }));
    Object.assign(element("a", ""), { href, download: "report.html" }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  };
  $("report").onclose = () => frame.remove();
  $("report").append(frame);
  $("report").showModal();
}

async function submit() {
  const [file] = $("workbook").files;
  const given = {
    displayName: $("name").value.trim(),
    "options.gap": $("gap").value && String($("gap").value / 100),
    "options.timeLimitS": $("minutes").value && String($("minutes").value * 60),
    "options.scenarios": $("scenarios").value,
  };
  const query = new URLSearchParams(Object.entries(given).filter(([, value]) => value));
  $("send").disabled = true;
  tell("", `Reading ${file.name}…`);
  try {
    const body = await file.arrayBuffer().catch(() => {
      throw new Error(`${file.name} has changed since you chose it. Choose it again.`);
    });
    const answer = await request(`workbooks/${encodeURIComponent(file.name)}?${query}`, WORKBOOK, body);
    const { study, warnings } = await answer.json();
    const text = `Submitted “${study.displayName}”${warnings.length ? ", with warnings:" : "."}`;
    tell(warnings.length ? "warning" : "good", text, warnings);
    $("submit").reset();
  } finally {
    $("send").disabled = false;
  }
  await refresh();
}

$("submit").onsubmit = attempt(submit);
$("sign-in").onsubmit = attempt(async () => {
  const token = $("token").value.trim();
  $("sign-in").reset();
  tell("", "");
  await signIn(token);
});
$("sign-out").onclick = attempt(async () => {
  tell("", "");
  await signOut();
});
$("mine").onchange = attempt(refresh);
$("older").onclick = attempt(() => {
  pageSize += PAGE;
  return refresh();
});
$("close").onclick = () => $("report").close();

await signIn(await tokenOnReturn().catch(complain)).catch(complain);
for (;;) {
  await new Promise((resume) => setTimeout(resume, POLL_MS));
  if (!document.hidden) await refresh().catch(complain);
}
