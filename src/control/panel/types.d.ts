// The JSON of the control API, as far as the panel reads it.

/** An integer of 16 digits or more is a string. */
type Value = boolean | number | string;

type Query = Record<string, string> | string[][];

/** The events between the parts of the page, each with the type of its detail. */
interface PageEvents {
  /** The page has connected, perhaps to another rbsim. */
  connected: undefined;
  reset: undefined;
  /** The run is over, and this is its closing verdict. */
  ended: Verdict;
  /** These devices have changed, and anything else may have. It comes at least once a second. */
  changed: Device[];
  chosen: Device;
  entry: Entry;
  faults: undefined;
  verdict: Verdict;
  clock: string;
  tick: undefined;
}

/** A server-sent event, or `lost` when there will be no more. */
interface RelayedEvent {
  type: string;
  data: string;
}

interface Device {
  id: string;
  model: string;
  file: string | null;
  bus: string;
  address: number;
  line: string;
  powered: boolean;
  factory_new: boolean;
  off_bus: string | null;
  window_closes_at: number | null;
  watchdog_expires_at: number | null;
  driven: string[];
  forced: string[];
  aliases: Record<string, string>;
  points: Record<string, Value>;
}

interface Point {
  name: string;
  description: string;
  kind: string;
  type: string;
  unit: string;
  min: Value | null;
  choices: { code: number; value: Value }[];
  settable: boolean;
  forcible: boolean;
  access: string | null;
  set_by: string | null;
  width: number;
  bits: [number, number] | null;
  write_at: number | null;
}

interface DeviceMap {
  title: string;
  points: Point[];
}

interface Register {
  table: string | null;
  address: number | null;
  reference: string | null;
  raw: number[] | null;
  about: Point;
}

interface Trace {
  device: string;
  point: string;
  unit: string;
  analog: boolean;
  samples: [number, Value][];
  /** These three are the page's own. */
  path: string;
  label: string;
  colour: number;
}

interface PlotMark {
  kind: string;
  text: string;
  from: number;
  to: number;
}

interface PlotHistory {
  time: number;
  traces: Trace[];
  marks: PlotMark[];
  from_the_start: string[];
}

interface Status {
  name: string;
  terms: string;
  state: string;
  failed: boolean;
  message: string;
}

interface Entry {
  seq: number;
  time: number;
  bus: string;
  device: string | null;
  problem: boolean;
  text: string;
  address?: number;
  request?: string;
  reply?: string | null;
  held_reply?: string | null;
  exception?: number | null;
  access?: "read" | "write";
  table?: string;
  start?: number;
  count?: number;
  read_start?: number;
  read_count?: number;
}

interface Bus {
  name: string;
  line: string;
  [link: string]: string;
}

interface StateEvent {
  clock: { time: number; mode: string };
  resets: number;
  /** Without `points` where those have not changed. */
  devices: Device[];
}

interface Fault {
  id: number;
  kind: string;
  bus: string;
  device: string | null;
  fired: number;
}

interface Finding {
  kind: string;
  bus: string;
  device: string | null;
  count: number;
  first_at: number;
  example: string;
  cure: string;
  allowed: boolean;
}

interface Expectation {
  name: string;
  outcome: string;
  message: string;
}

interface Cause {
  summary: string;
  allowed: boolean;
  cases: string;
  example: string;
  instructions: string[];
}

interface TrialResult {
  kind: string;
  device: string;
  outcome: string;
  message: string;
  allowed: boolean;
  values_checked: boolean;
}

interface TrialTrace {
  point: string;
  label: string;
  gain: number;
  offset: number;
}

interface PlanRow {
  row: number;
  name: string;
  outcome: "passed" | "failed" | "not-run";
  set: string;
  expect: string;
  observed: Record<string, Value>;
  message: string;
}

interface TestPlanStatus {
  file: string;
  state: string;
  interrupted: boolean;
  summary: string | null;
  progress: string | null;
  untouched_inputs: string[];
  untouched_outputs: string[];
}

interface Survey {
  state: string;
  progress: string | null;
  problem: string | null;
  interrupted: boolean;
  summary: string;
}

interface SurveyView {
  html: string;
  plan: string | null;
}

interface Verdict {
  internal_error: string | null;
  devices: { requests: number }[];
  findings: Finding[];
  advice: Finding[];
  expectations: Expectation[];
  survey: Survey | null;
  /** Only the closing verdict has this. */
  survey_view?: SurveyView;
  test_plan: PlanRow[];
  test_plan_status: TestPlanStatus | null;
  trial: {
    state: string;
    passed: boolean;
    problem: string | null;
    only_survived: boolean;
    interrupted: boolean;
    causes: Cause[];
    remarks: string[];
    unchecked: string[];
    summary: string;
    tried: number;
    planned: number;
    progress: string | null;
    notice: string | null;
    hint: string | null;
  } | null;
  trials: TrialResult[];
  traces: TrialTrace[];
}
