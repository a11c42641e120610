//! What to tell a master that sends nothing.

/// What a cure must know about the links of a run.
#[derive(Clone, Default)]
pub(crate) struct LinkAdvice {
    /// Continues the words "the master must".
    pub(crate) how_to_connect: String,
    /// There is a COMMAND, and it does not have `--pty-parity` yet.
    pub(crate) can_add_pty_parity: bool,
}

impl LinkAdvice {
    pub(crate) fn cure_for_silence(&self, had_pty_client: bool) -> String {
        if !had_pty_client {
            return format!(
                "the master must {}. If it does that already, look in its own output for why it sends nothing",
                self.how_to_connect
            );
        }
        format!(
            "a client opened the pty and closed it again, as pymodbus and others do when they cannot set its \
             parity; {}give the client parity none, and if that does not help, look in its own output",
            if self.can_add_pty_parity { "add --pty-parity or " } else { "" }
        )
    }
}
