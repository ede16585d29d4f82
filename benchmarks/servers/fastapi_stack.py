"""fastapi-users with its cookie transport and database strategy, on uvicorn with its C parts."""

import os
import sys
import uuid
from contextlib import asynccontextmanager
from typing import Annotated

import asyncpg
import uvicorn
from fastapi import Depends, FastAPI
from fastapi.responses import PlainTextResponse
from fastapi_users import BaseUserManager, FastAPIUsers, UUIDIDMixin
from fastapi_users.authentication import AuthenticationBackend, CookieTransport
from fastapi_users.authentication.strategy.db import DatabaseStrategy
from fastapi_users.db import SQLAlchemyBaseUserTableUUID, SQLAlchemyUserDatabase
from fastapi_users_db_sqlalchemy import access_token
from sqlalchemy.ext.asyncio import AsyncSession, async_sessionmaker, create_async_engine
from sqlalchemy.orm import DeclarativeBase

engine = create_async_engine(
    "postgresql+asyncpg://",
    async_creator=lambda: asyncpg.connect(os.environ["AIOAUTH_DATABASE_URL"]),
    pool_size=10,
    max_overflow=0,
)
make_session = async_sessionmaker(engine, expire_on_commit=False)


class Base(DeclarativeBase):
    pass


class User(SQLAlchemyBaseUserTableUUID, Base):
    pass


class Token(access_token.SQLAlchemyBaseAccessTokenTableUUID, Base):
    pass


class Manager(UUIDIDMixin, BaseUserManager[User, uuid.UUID]):
    pass


async def get_session():
    async with make_session() as session:
        yield session


async def get_manager(session: Annotated[AsyncSession, Depends(get_session)]):
    return Manager(SQLAlchemyUserDatabase(session, User))


async def get_strategy(session: Annotated[AsyncSession, Depends(get_session)]):
    return DatabaseStrategy(access_token.SQLAlchemyAccessTokenDatabase(session, Token), 86400)


@asynccontextmanager
async def lifespan(app):
    async with engine.begin() as connection:
        await connection.run_sync(Base.metadata.drop_all)
        await connection.run_sync(Base.metadata.create_all)
    async with make_session() as session:
        user = User(email="1@example.com", hashed_password="", is_superuser=True)
        session.add(user)
        await session.flush()
        session.add(Token(token="benchmark", user_id=user.id))
        await session.commit()
    yield


app = FastAPI(lifespan=lifespan)
users = FastAPIUsers(get_manager, [AuthenticationBackend("db", CookieTransport(), get_strategy)])


@app.get("/reports", dependencies=[Depends(users.current_user(active=True, superuser=True))])
async def reports():
    return PlainTextResponse("hello")


uvicorn.run(app, host="127.0.0.1", port=int(sys.argv[1]), access_log=False)
