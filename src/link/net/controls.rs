//! RFC 2217's SET-CONTROL: flow control, break, DTR and RTS. They are remembered, and do nothing to the data.

const ASK_FLOW: u8 = 0;
const NO_FLOW: u8 = 1;
const XON_FLOW: u8 = 2;
const HARDWARE_FLOW: u8 = 3;
const ASK_BREAK: u8 = 4;
const BREAK_ON: u8 = 5;
const BREAK_OFF: u8 = 6;
const ASK_DTR: u8 = 7;
const DTR_ON: u8 = 8;
const DTR_OFF: u8 = 9;
const ASK_RTS: u8 = 10;
const RTS_ON: u8 = 11;
const RTS_OFF: u8 = 12;
const ASK_INBOUND_FLOW: u8 = 13;
const NO_INBOUND_FLOW: u8 = 14;
const XON_INBOUND_FLOW: u8 = 15;
const HARDWARE_INBOUND_FLOW: u8 = 16;
const DCD_FLOW: u8 = 17;
const DTR_INBOUND_FLOW: u8 = 18;
const DSR_FLOW: u8 = 19;

/// The control settings of one connection. Each holds the code that set it, which is also the answer to a query.
pub(super) struct PortControls {
    flow: u8,
    inbound_flow: u8,
    break_state: u8,
    dtr: u8,
    rts: u8,
}

impl PortControls {
    pub(super) fn new() -> Self {
        Self {
            flow: NO_FLOW,
            inbound_flow: NO_INBOUND_FLOW,
            break_state: BREAK_OFF,
            dtr: DTR_ON,
            rts: RTS_ON,
        }
    }

    /// Takes a setting or a query, and returns the answer. A value that the RFC leaves unused gets none.
    pub(super) fn apply(&mut self, value: u8) -> Option<u8> {
        match value {
            ASK_FLOW => return Some(self.flow),
            ASK_INBOUND_FLOW => return Some(self.inbound_flow),
            ASK_BREAK => return Some(self.break_state),
            ASK_DTR => return Some(self.dtr),
            ASK_RTS => return Some(self.rts),
            // These three set both directions.
            NO_FLOW => self.set_flow(value, NO_INBOUND_FLOW),
            XON_FLOW => self.set_flow(value, XON_INBOUND_FLOW),
            HARDWARE_FLOW => self.set_flow(value, HARDWARE_INBOUND_FLOW),
            DCD_FLOW | DSR_FLOW => self.flow = value,
            NO_INBOUND_FLOW | XON_INBOUND_FLOW | HARDWARE_INBOUND_FLOW | DTR_INBOUND_FLOW => {
                self.inbound_flow = value;
            }
            BREAK_ON | BREAK_OFF => self.break_state = value,
            DTR_ON | DTR_OFF => self.dtr = value,
            RTS_ON | RTS_OFF => self.rts = value,
            _ => return None,
        }
        Some(value)
    }

    fn set_flow(&mut self, outbound: u8, inbound: u8) {
        self.flow = outbound;
        self.inbound_flow = inbound;
    }
}
