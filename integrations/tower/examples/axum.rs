//! Two axum servers of unequal capacity on loopback, and a hyper client that balances over them.

use axum::http::{Request, Uri};
use axum::{Router, routing::get};
use http_body_util::BodyExt;
use hyper_util::{client::legacy::Client, rt::TokioExecutor};
use max_cap_tower::http::HttpRules;
use max_cap_tower::{AdmissionLayer, Balance, Config, Rate, ServerConfig, Weighted};
use tower::{BoxError, ServiceExt, discover::ServiceList};

#[tokio::main]
async fn main() -> Result<(), BoxError> {
    let (client, mut endpoints) = (Client::builder(TokioExecutor::new()).build_http(), Vec::new());
    for (name, workers) in [("large", 9), ("small", 1)] {
        let capacity = Rate::per_second(100 * workers);
        let admission = AdmissionLayer::new(ServerConfig::new(capacity, workers.try_into()?));
        let work = move || tokio::time::sleep(std::time::Duration::from_millis(9));
        let app = Router::new().route("/", get(async move || (work().await, name).1));
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await?;
        let server = format!("http://{}", listener.local_addr()?);
        tokio::spawn(axum::serve(listener, app.layer(admission.http())).into_future());

        let endpoint = client.clone().map_request(move |mut request: Request<String>| {
            *request.uri_mut() = format!("{server}{}", request.uri()).parse::<Uri>().unwrap();
            request
        });
        endpoints.push(Weighted::new(endpoint, capacity));
    }

    let (balance, mut large) =
        (Balance::new(ServiceList::new(endpoints), HttpRules, Config::default()), 0);
    for _ in 0..100 {
        let response = balance.clone().oneshot(Request::get("/").body(String::new())?).await?;
        large += u32::from(response.collect().await?.to_bytes() == "large");
    }
    println!("the large server got {large} of 100 requests");
    Ok(())
}
