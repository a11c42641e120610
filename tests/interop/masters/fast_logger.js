// Polls a WR250 on Modbus TCP with no pause. Usage: node fast_logger.js sound|leaks-memory
// It keeps its latest readings and errors, so its garbage lives long enough to make the heap grow.
import net from "node:net";

const [host, port] = (process.env.RBSIM_TCP ?? "").split(":");
const socket = net.connect(Number(port), host).setNoDelay();
const latest = [];
const kept = [];
let count = 0;
let timer;

function ask() {
  count += 1;
  const request = Buffer.from([0, 0, 0, 0, 0, 6, 5, 3, 0, 1, 0, 1]);
  request.writeUInt16BE(count % 0x10000);
  socket.write(request);
  clearTimeout(timer);
  timer = setTimeout(ask, 500);
}

socket.on("connect", ask);
socket.on("data", (reply) => {
  if (reply.readUInt16BE() !== count % 0x10000) return;
  const value = reply[7] === 3 ? reply.readInt16BE(9) : null;
  const entry = { at: new Date().toISOString(), value, details: new Array(value === null ? 2000 : 20).fill(count) };
  latest[count % 1000] = entry;
  if (value === null && process.argv[2] === "leaks-memory") kept.push(entry);
  if (value !== null && count % 100 === 0) console.log(`oil=${value}`);
  ask();
});
