// Prints two temperatures of a WR250, read one by one with modbus-serial.

import { setTimeout as sleep } from "node:timers/promises";
import ModbusRTU from "modbus-serial";

const client = new ModbusRTU();
await client.connectRTUBuffered(process.env.RBSIM_PORT, { baudRate: 9600 });
client.setID(5);
client.setTimeout(300);

for (;;) {
  for (const [name, address] of Object.entries({ oil: 1, air: 2 })) {
    try {
      const { buffer } = await client.readHoldingRegisters(address, 1);
      console.log(name, buffer.readInt16BE(0));
    } catch (error) {
      console.error(`cannot read ${name}: ${error.message}`);
    }
    await sleep(20);
  }
}
