//! How a device answers a request.

use std::{ops::Range, sync::Arc};

use super::{
    Device, Event, Refusal,
    behaviour::Behaviour,
    diagnostics,
    identify::identify,
    map::{Access, Gaps, PointId, Raw},
};
use crate::rtu::{self, BROADCAST, Exception, Malformed, Reply, Request, Table, function};

/// Trouble that a test has ordered for one request.
pub(crate) struct Sabotage<'a> {
    /// Refuse the request with this, whatever it is.
    pub(crate) exception: Option<Exception>,
    /// Asked when the request reaches the EEPROM.
    pub(crate) eeprom_fails: &'a mut dyn FnMut() -> bool,
}

#[derive(Debug, Default)]
pub(crate) struct Response {
    pub(crate) frame: Option<Vec<u8>>,
    pub(crate) refusal: Option<Refusal>,
    /// Why a request that was meant to be answered was not.
    pub(crate) silence: Option<&'static str>,
    /// The device took no notice of the request.
    pub(crate) ignored: bool,
    /// The first point whose write went to the EEPROM.
    pub(crate) eeprom_write: Option<PointId>,
}

impl Device {
    /// Carries out an intact request that is addressed to this device or to all.
    pub(crate) fn serve(&mut self, frame: &[u8], sabotage: Sabotage<'_>) -> Response {
        let (broadcast, code) = (frame[0] == BROADCAST, frame[1]);
        let request = Request::parse(rtu::pdu(frame));
        self.state.last_request = Some(self.state.now);

        let is = |test: fn(&Request<'_>) -> bool| {
            self.state.map.roles.listen_only.is_some() && request.as_ref().is_ok_and(test)
        };
        let muted = diagnostics::is_listening_only(&self.state);
        let falls_mute = is(diagnostics::starts_listen_only) && sabotage.exception.is_none();
        let ignored = (muted && !is(diagnostics::is_restart)) || (broadcast && function::only_reads(code));
        let answers = !(broadcast || muted || falls_mute);
        // Counted first, so that a read counts itself and a clear leaves zeros.
        self.counters.requests += 1;
        self.counters.unanswered += u64::from(!answers);

        let mut response = Response { ignored, ..Response::default() };
        if muted || falls_mute {
            response.silence = Some("it is in listen-only mode, which function 08 with sub-function 1 ends");
        }
        if !ignored {
            self.feed_watchdog();
            let reply = self.execute(code, request, sabotage, &mut response).unwrap_or_else(|refusal| {
                self.counters.exceptions += 1;
                self.state.last_refusal = Some(self.state.now);
                Reply::Exception(response.refusal.insert(refusal).exception)
            });
            if answers {
                self.state.last_reply = Some(self.state.now);
                response.frame = Some(reply.frame(frame));
            }
        }
        if std::mem::take(&mut self.state.restart_due) {
            self.state.events.push(Event::Restarted);
            self.shut_down();
            self.boot();
        }
        self.settle();
        response
    }

    fn execute(
        &mut self,
        code: u8,
        request: Result<Request<'_>, Malformed>,
        sabotage: Sabotage<'_>,
        response: &mut Response,
    ) -> Result<Reply, Refusal> {
        if let Some(exception) = sabotage.exception {
            return Err(Refusal::new(exception, "a fault was injected", ""));
        }
        if !self.state.map.functions.contains(&code) {
            return Err(Refusal::function(&self.state.map, code));
        }
        let request = request.map_err(|malformed| Refusal::malformed(&malformed))?;
        if let Request::ReadWrite { read_start, read_count, .. } = request {
            let start = u32::from(read_start);
            self.check_addresses(Table::Holding, Access::Read, &(start..start + u32::from(read_count)))?;
        }
        if let Some((table, addresses)) = request.span() {
            self.check_addresses(table, Access::of(&request), &addresses)?;
            self.behaviour.check(&self.state, &request)?;
        }
        if let Some((table, start, values)) = request.writing() {
            response.eeprom_write = self.write(table, start, values, sabotage.eeprom_fails)?;
        }
        let mut reply = match request {
            Request::Read { table, start, count } => self.reply_to_read(table, start, count),
            Request::ReadWrite { read_start, read_count, .. } => {
                self.reply_to_read(Table::Holding, read_start, read_count)
            }
            Request::Write { .. } => Reply::Written,
            Request::MaskWrite { address, and, or } => {
                let word = self.words(Table::Holding, Access::Write, address, 1)[0] & and | or & !and;
                response.eeprom_write =
                    self.write(Table::Holding, address, &[word], sabotage.eeprom_fails)?;
                Reply::Data([address, and, or].map(u16::to_be_bytes).concat())
            }
            Request::ServerId => {
                let id = &self.state.map.server_id;
                Reply::Data([&[id.len() as u8], &id[..]].concat())
            }
            Request::Diagnostics { sub_function, data } => {
                self.counters.diagnose(&mut self.state, sub_function, data)?
            }
            Request::Identify { code, object } => identify(&self.state, code, object)?,
        };
        self.behaviour.served(&mut self.state, &request, &mut reply);
        Ok(reply)
    }

    fn check_addresses(&self, table: Table, access: Access, addresses: &Range<u32>) -> Result<(), Refusal> {
        let map = &self.state.map;
        let max = map.max_quantity(table, access);
        if addresses.len() > max {
            let reason =
                format!("{} {}s do not fit the {}'s buffer", addresses.len(), table.noun(), map.model);
            return Err(Refusal::new(Exception::VALUE, reason, format!("ask for at most {max} at a time")));
        }
        let slots = map.slots_in(table, access, addresses);
        let is_writable_or_gap = |slot: &super::map::Slot| {
            slot.point.is_none() || map.slot(table, access, slot.address.into()).is_some()
        };
        let allowed = match (map.gaps, access) {
            _ if addresses.end > 0x1_0000 => false,
            (Gaps::ReadZero | Gaps::Ignore | Gaps::Keep, Access::Read) => true,
            (Gaps::Ignore | Gaps::Keep, Access::Write) => {
                map.slots_in(table, Access::Read, addresses).iter().all(is_writable_or_gap)
            }
            _ => slots.len() == addresses.len(),
        };
        if !allowed {
            return Err(Refusal::address(map, table, access, addresses));
        }
        if access == Access::Write {
            for slot in slots.first().into_iter().chain(slots.last()) {
                let Some(point) = slot.point.map(|id| map.point(id)) else { continue };
                let first = u32::from(slot.address - slot.word);
                if first < addresses.start || first + point.width() as u32 > addresses.end {
                    let cure = format!("write its {} registers from {first} in one request", point.width());
                    return Err(Refusal::new(
                        Exception::ADDRESS,
                        format!("this writes only a part of {}", point.name),
                        cure,
                    ));
                }
            }
        }
        Ok(())
    }

    fn reply_to_read(&mut self, table: Table, start: u16, count: u16) -> Reply {
        // The request may have ended a timeout, and reads what follows from that.
        self.settle();
        let words = self.words(table, Access::Read, start, count);
        if table.holds_bits() { Reply::Bits(words) } else { Reply::Registers(words) }
    }

    /// The registers or bits at some addresses. Holes are 0, and so are gaps that keep nothing.
    fn words(&self, table: Table, access: Access, start: u16, count: u16) -> Vec<u16> {
        let map = &self.state.map;
        let mut words = vec![0; count.into()];
        for (&(_, address), &word) in self.gaps.range((table, start)..=(table, start + (count - 1))) {
            words[usize::from(address - start)] = word;
        }
        for slot in map.slots_in(table, access, &(start.into()..u32::from(start) + u32::from(count))) {
            words[usize::from(slot.address - start)] =
                map.word_at(table, access, slot, |id| self.state.on_wire(id));
        }
        words
    }

    /// Writes all of the points or none, and returns the first that went to the EEPROM.
    fn write(
        &mut self,
        table: Table,
        start: u16,
        words: &[u16],
        eeprom_fails: &mut dyn FnMut() -> bool,
    ) -> Result<Option<PointId>, Refusal> {
        let map = Arc::clone(&self.state.map);
        let assignments = &map.decode(table, Access::Write, start, words, |factor| self.state.get(factor));
        for (id, raw) in assignments {
            if !map.point(*id).accepts(raw) {
                return Err(Refusal::value(map.point(*id), raw));
            }
            if let Raw::Number(number) = raw {
                self.behaviour.check_value(*id, *number)?;
            }
        }
        self.behaviour.check_write(&self.state, assignments)?;
        let persistent = assignments.iter().map(|(id, _)| *id).find(|&id| map.point(id).persistent);
        let change = |device: &mut Self| {
            for (id, raw) in assignments {
                device.apply(*id, raw, Behaviour::write);
            }
            device.behaviour.written(&mut device.state, assignments);
        };
        let stored = self.transact(persistent.is_some(), eeprom_fails, change);
        let stored = stored.map_err(|error| Refusal::new(Exception::DEVICE_FAILURE, error, ""))?;
        if map.gaps == Gaps::Keep {
            self.gaps.extend((start..=u16::MAX).map(|address| (table, address)).zip(words.iter().copied()));
        }
        let kept = assignments.iter().filter(|(id, raw)| self.state.raw(*id) == *raw);
        self.commanded.extend(kept.map(|(id, _)| *id));
        Ok(persistent.or(assignments.first().map(|(id, _)| *id)).filter(|_| stored))
    }
}
