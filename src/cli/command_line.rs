//! The command line of this run, as a report shows it.

/// The token is left out, because reports are handed on.
pub(super) fn command_line(token: Option<&str>) -> String {
    join(std::env::args_os().skip(1).map(|word| word.to_string_lossy().into_owned()), token)
}

fn join(words: impl Iterator<Item = String>, token: Option<&str>) -> String {
    let mut line = String::from("rbsim");
    for mut word in words {
        if let Some(token) = token {
            word = word.replace(token, "TOKEN");
        }
        let is_plain =
            !word.is_empty() && word.chars().all(|c| c.is_alphanumeric() || "-_=@.,:/+".contains(c));
        line += &if is_plain { format!(" {word}") } else { format!(" '{}'", word.replace('\'', r"'\''")) };
    }
    line
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_are_quoted_for_a_shell_and_the_token_is_left_out() {
        let words = ["--token=s3cret", "--trial-watch", "grep 'a b' log", ""].map(String::from);
        assert_eq!(
            join(words.into_iter(), Some("s3cret")),
            r"rbsim --token=TOKEN --trial-watch 'grep '\''a b'\'' log' ''"
        );
    }
}
