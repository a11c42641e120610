//! How a device answers a request.

use std::{ops::Range, sync::Arc};

use super::{
    Device, Event, Refusal, diagnostics,
    identify::identify,
    map::{Access, FixedReply, Gaps, PointId, Raw, Slot},
    raw_behaviour::RawBehaviour,
};
use crate::rtu::{self, BROADCAST, Exception, Malformed, Reply, Request, Table, function};

/// The faults that are injected into one request.
pub(crate) struct InjectedFault<'a> {
    /// Refuse the request with this, whatever it is.
    pub(crate) exception: Option<Exception>,
    /// Called when the request is about to write to the EEPROM. If it returns true, that write fails.
    pub(crate) eeprom_fails: &'a mut dyn FnMut() -> bool,
}

/// What a device did with a request.
#[derive(Debug, Default)]
pub(crate) struct Response {
    pub(crate) frame: Option<Vec<u8>>,
    pub(crate) refusal: Option<Refusal>,
    /// Why the device did not answer a request that normally gets a reply.
    pub(crate) silence: Option<&'static str>,
    /// The device took no notice of the request.
    pub(crate) ignored: bool,
    /// The first point whose write went to the EEPROM.
    pub(crate) eeprom_write: Option<PointId>,
}

impl Device {
    /// Carries out an intact request that is addressed to this device or to all.
    pub(crate) fn serve(&mut self, frame: &[u8], injected: InjectedFault<'_>) -> Response {
        let broadcast = frame[0] == BROADCAST;
        let code = frame[1];
        let request = Request::parse(rtu::pdu(frame));
        self.state.last_request = Some(self.state.now);

        let has_diagnostics = self.state.map.roles.listen_only.is_some();
        let is_listening_only = diagnostics::is_listening_only(&self.state);
        let starts_listen_only = has_diagnostics
            && injected.exception.is_none()
            && request.as_ref().is_ok_and(diagnostics::starts_listen_only);
        let is_restart = has_diagnostics && request.as_ref().is_ok_and(diagnostics::is_restart);
        let ignored = (is_listening_only && !is_restart) || (broadcast && function::only_reads(code));
        let fixed_reply = match injected.exception {
            None => self.fixed_reply(rtu::pdu(frame)).map(|fixed| fixed.reply.clone()),
            Some(_) => None,
        };
        let is_fixed_silence = fixed_reply == Some(None);
        let answers = !(broadcast || is_listening_only || starts_listen_only || is_fixed_silence);
        // The request is counted before it is carried out. So a read of a counter includes itself, and a
        // clear leaves zeros.
        self.counters.requests += 1;
        self.counters.unanswered += u64::from(!answers);

        let mut response = Response { ignored, ..Response::default() };
        if is_listening_only || starts_listen_only {
            response.silence = Some("it is in listen-only mode, which function 08 with sub-function 1 ends");
        } else if is_fixed_silence {
            response.silence = Some("its device file says that it does not answer this request");
        }
        if !ignored && !is_fixed_silence {
            self.feed_watchdog();
            let result = match fixed_reply.flatten().as_deref() {
                Some(&[function::EXCEPTION..=u8::MAX, exception]) => {
                    Err(Refusal::fixed(Exception(exception)))
                }
                Some([_, data @ ..]) => Ok(Reply::Data(data.into())),
                _ => self.execute(frame, request, injected, &mut response),
            };
            let reply = match result {
                Ok(reply) => reply,
                Err(refusal) => {
                    self.counters.exceptions += 1;
                    self.state.last_refusal = Some(self.state.now);
                    let exception = refusal.exception;
                    response.refusal = Some(refusal);
                    Reply::Exception(exception)
                }
            };
            if answers {
                self.state.last_reply = Some(self.state.now);
                response.frame = Some(reply.frame(frame));
            }
        }
        if std::mem::take(&mut self.state.restart_pending) {
            self.state.events.push(Event::Restarted);
            self.shut_down();
            self.boot();
        }
        self.update_if_changed();
        response
    }

    /// The first of the file's `[[reply]]` tables that applies to this request now.
    fn fixed_reply(&self, pdu: &[u8]) -> Option<&FixedReply> {
        self.state.map.fixed_replies.iter().find(|fixed| {
            let fits = if fixed.is_prefix { pdu.starts_with(&fixed.request) } else { pdu == fixed.request };
            fits && fixed.when.is_none_or(|id| self.state.get(id) != 0.0)
        })
    }

    fn execute(
        &mut self,
        frame: &[u8],
        request: Result<Request<'_>, Malformed>,
        injected: InjectedFault<'_>,
        response: &mut Response,
    ) -> Result<Reply, Refusal> {
        if let Some(exception) = injected.exception {
            return Err(Refusal::new(exception, "a fault was injected", ""));
        }
        let code = frame[1];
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
            self.behaviour.check_request(&self.state, &request)?;
        }
        if let Some((table, start, values)) = request.writing() {
            response.eeprom_write = self.write(table, start, values, injected.eeprom_fails)?;
        }
        let mut reply = match request {
            Request::Read { table, start, count } => self.reply_to_read(table, start, count),
            Request::ReadWrite { read_start, read_count, .. } => {
                self.reply_to_read(Table::Holding, read_start, read_count)
            }
            Request::Write { .. } => Reply::Written,
            Request::MaskWrite { address, and, or } => {
                let current = self.words(Table::Holding, Access::Write, address, 1)[0];
                let word = (current & and) | (or & !and);
                response.eeprom_write =
                    self.write(Table::Holding, address, &[word], injected.eeprom_fails)?;
                Reply::Data([address, and, or].map(u16::to_be_bytes).concat())
            }
            Request::ServerId => {
                let id = &self.state.map.server_id;
                Reply::Data([&[id.len() as u8], &id[..]].concat())
            }
            Request::Diagnostics { sub_function, data } => {
                self.counters.serve(&mut self.state, sub_function, data)?
            }
            Request::Identify { code, object } => identify(&self.state, code, object)?,
        };
        self.behaviour.after_request(&mut self.state, frame, &request, &mut reply);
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
        let is_writable_or_gap =
            |slot: &Slot| slot.point.is_none() || map.slot(table, access, slot.address.into()).is_some();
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
        // This request may have ended a watchdog timeout, and must read the values that result from that.
        self.update_if_changed();
        let words = self.words(table, Access::Read, start, count);
        if table.holds_bits() { Reply::Bits(words) } else { Reply::Registers(words) }
    }

    /// The contents of `count` registers or bits. Holes read 0, and so do gaps unless they keep what was
    /// written.
    fn words(&self, table: Table, access: Access, start: u16, count: u16) -> Vec<u16> {
        let map = &self.state.map;
        let mut words = vec![0; count.into()];
        for (&(_, address), &word) in self.gap_values.range((table, start)..=(table, start + (count - 1))) {
            words[usize::from(address - start)] = word;
        }
        for slot in map.slots_in(table, access, &(start.into()..u32::from(start) + u32::from(count))) {
            let plain = slot.point.and_then(|id| self.state.plain_word(id));
            words[usize::from(slot.address - start)] =
                plain.unwrap_or_else(|| map.word_at(table, access, slot, |id| self.state.apply_scale_by(id)));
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
        let assignments = map.decode(table, Access::Write, start, words, |factor| self.state.get(factor));
        for (id, raw) in &assignments {
            if !map.point(*id).accepts(raw) {
                return Err(Refusal::value(map.point(*id), raw));
            }
            if let Raw::Number(number) = raw {
                self.behaviour.check_value(*id, *number)?;
            }
        }
        self.behaviour.check_write(&self.state, &assignments)?;
        let assignments = &self.without_forced(assignments);
        let persistent = assignments.iter().map(|(id, _)| *id).find(|&id| map.point(id).persistent);
        let change = |device: &mut Self| {
            for (id, raw) in assignments {
                device.apply(*id, raw, RawBehaviour::write);
            }
            device.behaviour.written(&mut device.state, assignments);
        };
        let stored = self.change_and_save(persistent.is_some(), eeprom_fails, change);
        let stored =
            stored.map_err(|error| Refusal::new(Exception::DEVICE_FAILURE, error.to_string(), ""))?;
        if map.gaps == Gaps::Keep {
            self.gap_values
                .extend((start..=u16::MAX).map(|address| (table, address)).zip(words.iter().copied()));
        }
        let kept = assignments.iter().filter(|(id, raw)| self.state.raw(*id) == *raw);
        self.written_by_master.extend(kept.map(|(id, _)| *id));
        if !stored {
            return Ok(None);
        }
        // Writing a volatile point can make the behaviour store another one. Then the written point is named.
        Ok(persistent.or(assignments.first().map(|(id, _)| *id)))
    }
}
