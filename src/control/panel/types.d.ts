// The JSON of the control API, as far as the panel reads it.

type Value = boolean | number | string;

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
  points: Record<string, Value>;
}

interface Point {
  name: string;
  description: string;
  kind: string;
  type: string;
  unit: string;
  min: number | null;
  max: number | null;
  choices: { code: number; value: Value }[];
  settable: boolean;
  persistent: boolean;
  access: string | null;
  places: { table: string; address: number; reference: string }[];
  write_at: number | null;
}

interface DeviceMap {
  title: string;
  points: Point[];
}

interface Register {
  table: string;
  address: number;
  point: string;
  raw: number[];
  value: Value;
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
  exception?: number | null;
  access?: "read" | "write";
  table?: string;
  start?: number;
  count?: number;
}

interface Bus {
  name: string;
  line: string;
  [link: string]: string;
}

interface StateEvent {
  clock: { time: number; mode: string };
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
  example: string;
  cure: string;
  allowed: boolean;
}

interface Verdict {
  devices: { requests: number }[];
  findings: Finding[];
  advice: Finding[];
  expectations: { name: string; outcome: string; message: string }[];
  trial: { state: string; problem: string | null } | null;
  trials: { kind: string; device: string; outcome: string; message: string; allowed: boolean }[];
}
