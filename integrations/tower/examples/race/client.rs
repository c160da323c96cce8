//! The form in which every contender takes requests.

use hyper::body::Incoming;
use tower::BoxError;
use tower::util::BoxCloneSyncService;

pub(crate) type Request = http::Request<String>;
pub(crate) type Response = http::Response<Incoming>;
pub(crate) type Client = BoxCloneSyncService<Request, Response, BoxError>;
