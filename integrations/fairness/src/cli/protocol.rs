//! Calls to lines, and lines to answers.

use std::fmt::{self, Write};

use crate::target::{Answer, Call, Method};

pub(super) const HELP: &str = "\
The program first prints `fairness 1` and the methods that it has, such as `fairness 1 pick retry`.
Then it answers each line on its standard input with one line, and flushes it:

  new SEED WEIGHT...         ok
  set_weight REPLICA WEIGHT  ok
  pick COUNT                 so many replicas, with `-` for none
  retry FAILED COUNT         the same
  keyed KEY...               a replica for each key

To any line it may answer `panic MESSAGE`.

The exit status is 0 if it is fair, 1 if it is not, and 2 if it could not be checked.";

/// The methods that a program's first line names. The error is what was expected.
pub(super) fn parse_greeting(line: &str) -> Result<Vec<Method>, String> {
    let method = |word: &str| {
        let mut all = Method::CHOOSING.into_iter().chain([Method::SetWeight]);
        all.find(|method| method.name() == word)
    };
    let methods = match line.split_whitespace().collect::<Vec<_>>().as_slice() {
        ["fairness", "1", words @ ..] => words.iter().copied().map(method).collect(),
        _ => None,
    };
    methods
        .filter(|methods: &Vec<Method>| Method::CHOOSING.iter().any(|one| methods.contains(one)))
        .ok_or_else(|| "`fairness 1`, and then some of pick, retry, keyed and set_weight".into())
}

/// A call as a line, without its end.
pub(super) struct Request<'a>(pub(super) Call<'a>);

impl fmt::Display for Request<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fn each(f: &mut impl Write, numbers: &[impl fmt::Display]) -> fmt::Result {
            numbers.iter().try_for_each(|number| write!(f, " {number}"))
        }
        match self.0 {
            Call::New { weights, seed } => write!(f, "new {seed}").and_then(|()| each(f, weights)),
            Call::SetWeight { replica, weight } => write!(f, "set_weight {replica} {weight}"),
            Call::Pick { times } => write!(f, "pick {times}"),
            Call::Retry { failed, times } => write!(f, "retry {failed} {times}"),
            Call::Keyed { keys } => f.write_str("keyed").and_then(|()| each(f, keys)),
        }
    }
}

pub(super) enum Reply<'a> {
    Done,
    Panic(&'a str),
}

/// Appends the answers in a reply to `call`. The error is what was expected.
pub(super) fn parse_reply<'a>(
    line: &'a str,
    call: &Call<'_>,
    answers: &mut Vec<Answer>,
) -> Result<Reply<'a>, String> {
    let line = line.trim();
    if let ("panic", message) = line.split_once(' ').unwrap_or((line, "no message")) {
        return Ok(Reply::Panic(message));
    }
    let (before, wanted) = (answers.len(), call.answers());
    if wanted == 0 {
        return if line == "ok" { Ok(Reply::Done) } else { Err("`ok`".into()) };
    }
    for word in line.split_ascii_whitespace() {
        let replica = (word != "-").then(|| word.parse()).transpose();
        answers.push(replica.map_err(|_| "replicas by number from 0, or `-` for none")?);
    }
    match answers.len() - before {
        got if got == wanted => Ok(Reply::Done),
        got => Err(format!("{wanted} answers, and not {got}")),
    }
}
