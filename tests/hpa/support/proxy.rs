//! A proxy on loopback that counts requests, and drops, delays and repeats them.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::ops::Range;
use std::sync::{Arc, Mutex};

#[derive(Clone, Debug)]
pub struct Request {
    /// How many came before it.
    pub number: usize,
    pub method: String,
    /// With its query.
    pub path: String,
    pub ranges: Vec<Range<u64>>,
    /// The bytes in the body of its answer.
    pub answer_len: usize,
}

/// What becomes of a request. To delay one, take long to choose.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fate {
    Pass,
    /// The connection is closed, and the server never sees it.
    Drop,
    /// The server does it, and the connection is closed.
    LoseAnswer,
    /// The server gets it twice, and its second answer is passed on.
    Repeat,
    /// Only half of the answer's body is passed on.
    Cut,
    /// The proxy answers with this status.
    Refuse(u16),
}

pub struct Proxy {
    pub port: u16,
    log: Arc<Mutex<Vec<Request>>>,
}

impl Proxy {
    pub fn before(server: u16, choose: impl Fn(&Request) -> Fate + Send + Sync + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let proxy = Self {
            port: listener.local_addr().unwrap().port(),
            log: Arc::default(),
        };
        let (log, choose) = (proxy.log.clone(), Arc::new(choose));
        std::thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let (log, choose) = (log.clone(), choose.clone());
                std::thread::spawn(move || serve(client, server, &log, &*choose));
            }
        });
        proxy
    }

    pub fn counting(server: u16) -> Self {
        Self::before(server, |_| Fate::Pass)
    }

    /// The requests since the last call.
    pub fn requests(&self) -> Vec<Request> {
        std::mem::take(&mut self.log.lock().unwrap())
    }
}

/// One request a connection, so that the end of an answer needs no parsing.
fn serve(
    mut client: TcpStream,
    server: u16,
    log: &Mutex<Vec<Request>>,
    choose: &dyn Fn(&Request) -> Fate,
) -> io::Result<()> {
    let mut input = BufReader::new(&client);
    let lines = (&mut input).lines().map_while(Result::ok);
    let head = Vec::from_iter(lines.take_while(|line| !line.is_empty()));
    let header = |name: &str| {
        head.iter()
            .find_map(|line| Some(line.to_lowercase().strip_prefix(name)?.to_owned()))
    };
    let mut body = vec![0; header("content-length: ").map_or(0, |len| len.parse().unwrap())];
    input.read_exact(&mut body)?;

    let words = Vec::from_iter(head.first().ok_or(io::ErrorKind::UnexpectedEof)?.split(' '));
    let range =
        |(first, last): (&str, &str)| first.parse().unwrap()..last.parse::<u64>().unwrap() + 1;
    let ranges = header("range: bytes=").unwrap_or_default();
    let mut request = Request {
        number: 0,
        method: words[0].into(),
        path: words[1].into(),
        ranges: ranges
            .split(',')
            .filter_map(|text| text.split_once('-'))
            .map(range)
            .collect(),
        answer_len: 0,
    };
    {
        let mut log = log.lock().unwrap();
        request.number = log.len();
        log.push(request.clone());
    }

    let exchange = || -> io::Result<Vec<u8>> {
        let mut stream = TcpStream::connect(("127.0.0.1", server))?;
        let head = format!("{}\r\nConnection: close\r\n\r\n", head.join("\r\n"));
        // A server that refuses may close the connection before it has all.
        let _ = stream.write_all(&[head.as_bytes(), &body].concat());
        let mut answer = Vec::new();
        let _ = stream.read_to_end(&mut answer);
        Ok(answer)
    };
    let fate = choose(&request);
    let answer = match fate {
        Fate::Drop => return Ok(()),
        Fate::LoseAnswer => return exchange().map(drop),
        Fate::Repeat => exchange().and_then(|_| exchange())?,
        Fate::Pass | Fate::Cut => exchange()?,
        Fate::Refuse(status) => {
            format!("HTTP/1.1 {status} No\r\nContent-Length: 0\r\nConnection: close\r\n\r\n").into()
        }
    };
    let body_len =
        answer.len() - memchr::memmem::find(&answer, b"\r\n\r\n").map_or(0, |end| end + 4);
    if let Some(logged) = log.lock().unwrap().get_mut(request.number) {
        logged.answer_len = body_len;
    }
    let withheld = if fate == Fate::Cut {
        body_len.div_ceil(2)
    } else {
        0
    };
    client.write_all(&answer[..answer.len() - withheld])
}
