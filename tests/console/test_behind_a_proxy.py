from tests.support.web_proxies import nginx


async def test_the_api_docs_send_their_requests_under_the_prefix(page, service):
    with nginx(service.url) as url:
        await page.goto(f"{url}/docs")
        await page.locator("#operations-pools-list_pools .opblock-summary-control").click()
        await page.get_by_role("button", name="Try it out").click()
        async with page.expect_response(lambda response: response.url.endswith("/pools")) as asked:
            await page.get_by_role("button", name="Execute").click()
        response = await asked.value
        assert (response.url, response.status) == (f"{url}/pools", 200)
