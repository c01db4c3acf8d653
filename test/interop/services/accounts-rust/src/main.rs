//! Stores one account with rmp-serde. A PUT replaces it, and is answered with the fields that changed.
use chrono::{DateTime, TimeZone, Utc};
use rust_decimal::Decimal;
use serde::{de::DeserializeOwned, Deserialize, Serialize};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use uuid::Uuid;

#[derive(Debug, Serialize, Deserialize)]
enum Status {
    Open,
    Deposit(i64),
    Withdraw(i64),
}

macro_rules! account {
    ($name:ident, $($note:tt)*) => {
        #[derive(Serialize, Deserialize)]
        struct $name {
            title: String,
            status: Status,
            data: Vec<u8>,
            created: DateTime<Utc>,
            id: Uuid,
            price: Decimal,
            $($note)*
        }

        impl Account for $name {
            fn first() -> Self {
                $name {
                    title: "first".into(),
                    status: Status::Deposit(5),
                    data: vec![0, 255, 16],
                    created: Utc.timestamp_opt(1774189800, 123456789).unwrap(),
                    id: Uuid::from_u128(0x123e4567_e89b_42d3_a456_426614174000),
                    price: Decimal::new(1990, 2),
                    note: String::from("fragile").into(),
                }
            }

            // Unlike ==, Debug tells 19.90 from 19.9.
            fn fields(&self) -> Vec<(&'static str, String)> {
                vec![
                    ("title", format!("{:?}", self.title)),
                    ("status", format!("{:?}", self.status)),
                    ("data", format!("{:?}", self.data)),
                    ("created", format!("{:?}", self.created)),
                    ("id", format!("{:?}", self.id)),
                    ("price", format!("{:?}", self.price)),
                    ("note", format!("{:?}", self.note)),
                ]
            }
        }
    };
}

// The two ways to make a last field optional. One needs its nil, and the other refuses it.
account!(WithOption, note: Option<String>);
account!(WithDefault, #[serde(default, skip_serializing_if = "String::is_empty")] note: String);

trait Account: Serialize + DeserializeOwned {
    fn first() -> Self;
    fn fields(&self) -> Vec<(&'static str, String)>;

    fn answer(&mut self, method: &str, body: &[u8]) -> Result<Vec<u8>, rmp_serde::decode::Error> {
        if method == "DELETE" {
            *self = Self::first();
        }
        if method != "PUT" {
            return Ok(rmp_serde::to_vec(self).unwrap());
        }
        let was = std::mem::replace(self, rmp_serde::from_slice(body)?).fields();
        let changed = self.fields().into_iter().filter(|field| !was.contains(field));
        Ok(rmp_serde::to_vec(&changed.map(|(name, _)| name).collect::<Vec<_>>()).unwrap())
    }
}

/// The method, the path and the body.
fn read_request(stream: &TcpStream) -> Option<(String, String, Vec<u8>)> {
    let mut reader = BufReader::new(stream);
    let head: Vec<String> = (&mut reader).lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
    let length = head.iter().find_map(|line| line.to_lowercase().strip_prefix("content-length: ")?.parse().ok());
    let mut body = vec![0; length.unwrap_or(0)];
    reader.read_exact(&mut body).ok()?;
    let mut words = head.first()?.split(' ').map(String::from);
    Some((words.next()?, words.next()?, body))
}

fn main() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    println!("listening on http://{}", listener.local_addr().unwrap());
    let accounts = std::sync::Mutex::new((WithOption::first(), WithDefault::first()));
    let serve = |mut stream: TcpStream| {
        while let Some((method, path, body)) = read_request(&stream) {
            let (option, default) = &mut *accounts.lock().unwrap();
            let answer = if path == "/default" { default.answer(&method, &body) } else { option.answer(&method, &body) };
            let (status, media_type, body) = match answer {
                Ok(body) => ("200 OK", "application/msgpack", body),
                Err(error) => ("400 Bad Request", "text/plain", error.to_string().into_bytes()),
            };
            let head = format!("HTTP/1.1 {status}\r\ncontent-type: {media_type}\r\ncontent-length: {}\r\n\r\n", body.len());
            stream.write_all(&[head.into_bytes(), body].concat()).ok();
        }
    };
    std::thread::scope(|threads| {
        for stream in listener.incoming().flatten() {
            threads.spawn(|| serve(stream));
        }
    });
}
